"""A process that compiles: `python -m streamspec_services.warmup.child REHEARSAL [CLAIMS]`.

With CLAIMS it does a share, and ends when its standard input does: with its parent, however that
ends. Without, it does all of the work at the lowest priority, and needs no parent.
"""

import gc
import os
import sys
import threading
from pathlib import Path
from typing import NoReturn

from streamspec_services.ops import system


def main() -> NoReturn:
    gc.disable()  # nearly all that numba makes lives to the end
    if len(sys.argv) == 2:
        if hasattr(os, "sysconf"):
            os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # the caller's locks and pipes
        if hasattr(os, "nice"):
            os.nice(19)
        from streamspec_services.warmup.ahead import alone

        alone(sys.argv[1])
        os._exit(0)
    pipe = system.take_standard_input()
    threading.Thread(target=_follow_parent, args=(pipe,), daemon=True).start()
    from streamspec_services.warmup.claims import claims_at
    from streamspec_services.warmup.rehearsal import REHEARSALS  # slow, so only now
    from streamspec_services.warmup.sharing import Share

    with claims_at(Path(sys.argv[2])) as claims:
        Share(claims).run(REHEARSALS[sys.argv[1]])
    os._exit(0)


def _follow_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os._exit(0)


if __name__ == "__main__":
    main()
