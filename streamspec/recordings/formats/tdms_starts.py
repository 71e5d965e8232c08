"""When each channel of a TDMS file starts, and what to drop from each so that they line up."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.recordings.formats.columns import skew_notes
from streamspec.recordings.formats.stated import unix_times

_OPENING_BYTES, _OPENING_SEGMENTS = 2**22, 16
_RESOLUTION = 1.5e-6  # seconds; npTDMS gives times to a microsecond


@dataclass(frozen=True)
class Alignment:
    skips: list[int]  # the samples of each channel before the first frame
    start: float | None
    notes: Sequence[str] = ()


def as_first_written(nptdms: Any, path: Path, channels: Sequence[Any]) -> list[Any]:
    """Each segment may set a channel's properties anew, and npTDMS gives only the last."""
    opening, found = b"", dict[str, Any]()
    with path.open("rb") as file:
        for _ in range(_OPENING_SEGMENTS + len(channels)):
            if len(lead := file.read(28)) < 28 or len(opening) >= _OPENING_BYTES:
                break
            order = ">" if lead[4] & 0x40 else "<"
            size, described = np.frombuffer(lead, order + "u8", 2, 12).tolist()
            # The samples are passed over, and the segment is shown as ending before them.
            opening += lead[:12] + 2 * lead[20:] + file.read(min(described, _OPENING_BYTES))
            file.seek(min(max(size - described, 0), 2**40), io.SEEK_CUR)
            for group in nptdms.TdmsFile.read_metadata(io.BytesIO(opening)).groups():
                timed = {c.path: c for c in group.channels() if "wf_increment" in c.properties}
                found = timed | found
            if all(c.path in found for c in channels if "wf_increment" in c.properties):
                break
    return [found.get(channel.path, channel) for channel in channels]


def start(channel: Any) -> float | None:
    moment = _moment(channel)
    return None if moment is None else float(unix_times(moment)) + _offset(channel)


def aligned(channels: Sequence[Any], lengths: Sequence[int], fs: float | None) -> Alignment:
    as_stored = [0] * len(channels), start(channels[0])
    moments = [_moment(channel) for channel in channels]
    if fs is None or len({moment is None for moment in moments}) > 1:
        return Alignment(*as_stored)
    delays = np.array([_offset(channel) for channel in channels])
    if moments[0] is not None:
        delays += (np.array(moments) - moments[0]) / np.timedelta64(1, "s")
    if not (spread := float(np.ptp(delays))) > _RESOLUTION:
        return Alignment(*as_stored)
    early = (delays.max() - delays) * fs
    if np.any(np.rint(early) >= lengths):
        note = (
            f"its channels start up to {spread:g} s apart and do not overlap; they are laid "
            "side by side, so their coherence and phase mean nothing"
        )
        return Alignment(*as_stored, [note])
    skips = [round(frames) for frames in early.tolist()]
    notes = [f"its channels start up to {spread:g} s apart, and are cut to their common span"]
    notes = notes * any(skips) + skew_notes(float(np.ptp(early - skips)))
    return Alignment(skips, start(channels[int(delays.argmax())]), notes)


def _moment(channel: Any) -> Any:
    moment = channel.properties.get("wf_start_time")
    is_given = isinstance(moment, np.datetime64) and unix_times(moment) >= 0  # 1904 is no time
    return moment if is_given else None


def _offset(channel: Any) -> float:
    return float(channel.properties.get("wf_start_offset", 0))
