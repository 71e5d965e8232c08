"""How long a stream has had no samples. It outlives the stream's crashes."""

import time

from streamspec_services.sensors.fault import Condition, Fault

_FIRST_BLOCK = 60.0  # seconds; a source may start after the daemon, as when a site's power returns


class FeedWatch:
    def __init__(self, frames: int, patience: float) -> None:
        self._frames, self._heard = frames, time.monotonic()
        self.has_heard, self.patience = False, patience

    def note(self, frames: int, patience: float | None) -> None:
        """With the stream's count of frames, and the seconds that make a silence if it knows."""
        self.patience = patience or self.patience
        if frames != self._frames:
            self._frames, self._heard, self.has_heard = frames, time.monotonic(), True

    @property
    def quiet(self) -> float:
        return time.monotonic() - self._heard

    @property
    def condition(self) -> Condition:
        limit = self.patience if self.has_heard else max(self.patience, _FIRST_BLOCK)
        fault = None
        if (quiet := self.quiet) > limit:
            reason = f"No usable block has come for over {limit:.6g} s. Check the source."
            fault = Fault("silent", reason, "", quiet, limit, "s")
        return Condition.of_feed("silent", fault, self.has_heard and not fault)
