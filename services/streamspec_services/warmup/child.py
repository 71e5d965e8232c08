"""A process that compiles: `python -m streamspec_services.warmup.child REHEARSAL [CLAIMS]`.

With CLAIMS it does a share, and ends when its standard input does: with its parent, however that
ends. Without, it does all of the work at the lowest priority, and needs no parent.
"""

import gc
import os
import sys
import threading
from typing import NoReturn


def main() -> NoReturn:
    gc.disable()  # nearly all that numba makes lives to the end
    if len(sys.argv) == 2:
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # the caller's locks and pipes
        os.nice(19)
        from streamspec_services.warmup.ahead import alone

        alone(sys.argv[1])
        os._exit(0)
    threading.Thread(target=_follow_parent, daemon=True).start()
    from streamspec_services.warmup.rehearsal import REHEARSALS  # slow, so only now
    from streamspec_services.warmup.sharing import Claims, Share

    with open(sys.argv[2], "ab") as file:
        Share(Claims(file)).run(REHEARSALS[sys.argv[1]])
    os._exit(0)


def _follow_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    main()
