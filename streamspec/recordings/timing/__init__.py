"""Rows that each carry a time, as an evenly sampled recording with gaps."""

from streamspec.recordings.timing.names import names_time, seconds_in
from streamspec.recordings.timing.rate import Rows, Times, is_ramp, recording, rises

__all__ = ["Rows", "Times", "is_ramp", "names_time", "recording", "rises", "seconds_in"]
