"""A progress bar on standard error, or in a notebook."""

import contextlib
from collections.abc import Callable, Iterator

Advance = Callable[[float], None]  # takes the share that is done


@contextlib.contextmanager
def shown(label: str, wanted: bool | Advance, stays: bool = True) -> Iterator[Advance]:
    """A smaller share than the last begins a new pass. A function is told in place of a bar."""
    if callable(wanted) or not wanted:
        yield wanted if callable(wanted) else lambda share: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f} % |{bar}| {remaining} left"
    with tqdm(total=1000, desc=label, bar_format=layout, leave=stays, miniters=1) as bar:

        def advance(share: float) -> None:
            if (done := int(1000 * min(share, 1))) < bar.n:
                bar.reset()
            bar.update(done - bar.n)

        yield advance
