"""A short wait for a read that may block for ever, as a pipe's does on Windows."""

import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Piece = TypeVar("Piece")

_AHEAD = 4  # pieces; the writer then waits, as it does for any slow reader


class ReadAhead(Generic[Piece]):
    """A thread calls `read` again and again, until this is closed."""

    def __init__(self, read: Callable[[], Piece]) -> None:
        self._pieces, self._is_closed = queue.Queue[Piece | Exception](_AHEAD), False
        threading.Thread(target=self._fill, args=(read,), daemon=True).start()

    def take(self, wait: float) -> Piece | None:
        """What the next read returned or raised. None if it goes on after so many seconds."""
        try:
            piece = self._pieces.get(timeout=wait)
        except queue.Empty:
            return None
        if isinstance(piece, Exception):
            raise piece
        return piece

    def close(self) -> None:
        """The thread ends after the read in hand, for whose piece this makes room."""
        self._is_closed = True
        with contextlib.suppress(queue.Empty):
            self._pieces.get_nowait()

    def _fill(self, read: Callable[[], Piece]) -> None:
        while not self._is_closed:
            try:
                self._pieces.put(read())
            except Exception as error:
                self._pieces.put(error)
