"""A process that compiles a share: `python -m streamspec_services.warmup.child REHEARSAL CLAIMS`.

It ends when its standard input does, and so with its parent, however that ends.
"""

import gc
import os
import sys
import threading
from typing import NoReturn


def main() -> NoReturn:
    threading.Thread(target=_follow_parent, daemon=True).start()
    gc.disable()  # nearly all that numba makes lives to the end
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
