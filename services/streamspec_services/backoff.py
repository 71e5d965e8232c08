"""The waits between tries of something that keeps failing."""


class Backoff:
    """Each is twice the last, in seconds, up to the longest."""

    def __init__(self, first: float, longest: float) -> None:
        self._first = self._next = first
        self.longest = longest

    def next(self, has_worked: bool = False) -> float:
        """They begin again if it has worked since the last."""
        wait = self._first if has_worked else self._next
        self._next = min(2 * wait, self.longest)
        return wait
