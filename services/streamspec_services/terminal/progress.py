"""A progress bar on standard error, if that is a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress(label: str, wanted: bool = True) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. A smaller share begins a new pass."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda share: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f} % |{bar}| {remaining} left"
    with tqdm(total=1000, desc=label, bar_format=layout, leave=False, miniters=1) as bar:

        def advance(share: float) -> None:
            if (done := int(1000 * min(share, 1))) < bar.n:
                bar.reset()
            bar.update(done - bar.n)

        yield advance
