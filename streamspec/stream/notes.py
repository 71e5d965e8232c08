"""What was seen in the frames and what was done about it, in words."""

import math

import numpy as np

from streamspec.memory.change import Change
from streamspec.memory.levelling import Levelled
from streamspec.model.health import Note
from streamspec.model.settings import Design
from streamspec.numerics.linalg import Array
from streamspec.stages.events import Log, Tally, joined
from streamspec.stream.fit import Fit
from streamspec.stream.pipeline import Snapshot

_NAMED = 4  # channels that get a note each; more share one
_FEW_CYCLES, _FEW_FRAMES = 4, 64
_KEEP = "Turn the screen off to keep {}."


def screened(snapshot: Snapshot, fit: Fit) -> list[Note]:
    """Of the frames in memory, whichever model they went to."""
    design, found = snapshot._design, []
    totals: dict[str, dict[int, Tally]] = {}
    for tally in snapshot._log.tallies:
        kind = totals.setdefault(tally.code, {})
        kind[tally.channel] = joined(kind[tally.channel], tally) if tally.channel in kind else tally
    powers = np.zeros(design.channels) if fit.csd is None else fit.csd.diagonal(0, 1, 2).any(axis=0)
    is_aside = (powers == 0) & (fit.health.status in ("ok", "silent"))
    missing, stuck = totals.get("missing", {}), totals.get("stuck", {})
    for c in np.flatnonzero(is_aside | snapshot._absent).tolist():
        lacks = c in missing and missing[c].count > min(snapshot.index, snapshot._log.window) / 2
        is_constant = snapshot._stuck[c] or not (snapshot._absent[c] or lacks)
        found.append(_set_aside(c, is_constant, bool(is_aside[c])))
        for tallies in (missing, stuck):
            tallies.pop(c, None)
    if whole := missing.pop(-1, None):
        text = (
            f"Among the frames in memory, {whole.count} went missing. Short gaps are filled from "
            "the frames around them, and longer ones are left out."
        )
        found.append(Note("missing", text))
    for code, tallies in totals.items():
        found += _noted(code, list(tallies.values()), design.axis.fs)
    return found


def _set_aside(channel: int, is_constant: bool, is_zero: bool) -> Note:
    code, state = ("dead_channel", "is constant") if is_constant else ("missing_channel", "is NaN")
    done = "is set aside, and its density reads zero" if is_zero else "is held at its last value"
    text = f"Channel {channel} {state}, so it {done}. Check its sensor; it rejoins when it returns."
    return Note(code, text, channel)


def _noted(code: str, tallies: list[Tally], fs: float) -> list[Note]:
    texts = {}
    for tally in tallies:
        when = _when(tally.first / fs, tally.last / fs)
        size = f"of {'up to ' * (tally.count > 1)}{tally.largest:.3g}"
        texts[tally.channel] = {
            "glitch": f"had {_counted(tally.count, 'wild sample')} {size} {when}",
            "step": f"had {_counted(tally.count, 'step')} {size} {when}",
            "stuck": f"was constant for {_counted(tally.count, 'frame')} {when}",
            "missing": f"lacked {_counted(tally.count, 'sample')} of its own",
            "clipped": f"had {_counted(tally.count, 'sample')} at a limit of its range {when}",
        }.get(code, when)
    done = {
        "glitch": "Glitches are replaced from their neighbours. " + _KEEP.format("them"),
        "step": "Steps in the offset are taken out. " + _KEEP.format("them"),
        "stuck": "Those frames are left out. " + _KEEP.format("them"),
        "missing": "The other channels' samples in those frames are still used.",
        "clipped": "Clipping adds harmonics and lifts the floor, so lower the gain.",
    }
    public = {"stuck": "dead_channel", "missing": "missing_channel"}.get(code, code)
    return _by_channel(public, texts, done.get(code, ""))


def asleep(design: Design, lengths: Array) -> list[Note]:
    texts = {
        c: f"was constant for the first {lengths[c] / design.axis.rate:.4g} s in memory"
        for c in np.flatnonzero(lengths).tolist()
    }
    return _by_channel("dead_channel", texts, "Those frames are left out. " + _KEEP.format("them"))


def levelled(design: Design, level: Levelled, first: int, log: Log) -> list[Note]:
    """For frames from the position `first`. What is left of a step in the log has its note."""
    noted = {tally.channel for tally in log.tallies if tally.code == "step"}
    steps = [
        Tally("step", channel, first + step.at, first + step.at, 1, abs(step.size))
        for channel, step in level.steps
        if channel not in noted
    ]
    texts = {c: f"drifts by {level.drifts[c]:.3g}" for c in np.flatnonzero(level.drifts).tolist()}
    slowest = level.cycles.max() * design.axis.rate / len(level.frames)
    done = f"The trend is taken out, with all that lies under {slowest:.2g} Hz. "
    drifts = _by_channel("drift", texts, done + _KEEP.format("it"))
    return _noted("step", steps, design.axis.rate) + drifts


def changed(design: Design, change: Change) -> Note:
    axis, seconds = design.axis, (change.at - design.reach / 2) / design.axis.rate
    hertz = float(axis.hertz(np.array(2 * np.pi * change.frequency)))
    what = "A tone moved, started or stopped" if change.is_tone else "The level changed"
    done = "The frames before that have been let go, so lines are less sharp for a while."
    if math.isinf(design.memory):
        done = "Densities and powers are means over both states; analyse each alone to part them."
    text = (
        f"{what} near {hertz:.3g} Hz in channel {change.channel}, at about {seconds:.4g} s. {done}"
    )
    return Note("changing", text, change.channel)


def fleeting(channels: Array) -> list[Note]:
    texts = dict.fromkeys(channels.tolist(), "has most of its power in bursts or a sweep")
    done = "Densities and powers are means over the whole time; a spectrogram shows the rest."
    return _by_channel("changing", texts, done)


def short(design: Design, fit: Fit, count: int, is_drift: bool) -> list[Note]:
    """Where so many frames are too few to show a line, or to place one well.

    `is_drift` says that nearly all of their power was taken out as that.
    """
    if fit.health.status != "ok" or fit.csd is None:
        return []
    rate = design.axis.rate
    span, advice = f"{count / rate:.3g} s", "A longer record or memory would help."
    if fit.peaks:
        top = max(fit.peaks, key=lambda peak: peak.power)
        cycles = abs(top.frequency) * count / rate
        if cycles >= _FEW_CYCLES or top.damping > 0.1 or not design.axis.one_sided:
            return []
        return [Note("short", f"{span} hold only {cycles:.1f} cycles of the main peak. {advice}")]
    powers, hertz = fit.csd.diagonal(0, 1, 2).real, np.abs(design.axis.centres(len(fit.csd)))
    is_slow = powers[hertz < 2 * rate / count].sum(axis=0) > 0.8 * powers.sum(axis=0)
    if is_slow.any() or is_drift:
        text = f"Most of the power is too slow for {span} to hold two or three cycles of it."
        return [Note("short", f"{text} {advice}")]
    if count < _FEW_FRAMES:
        text = f"In {count} frames, only a tone about as loud as the noise would show."
        return [Note("short", f"{text} {advice}")]
    return []


def _by_channel(code: str, texts: dict[int, str], done: str) -> list[Note]:
    if len(texts) <= _NAMED:
        return [Note(code, f"Channel {c} {text}. {done}", c) for c, text in sorted(texts.items())]
    first, *others = sorted(texts)
    listed = ", ".join(map(str, others[: 2 * _NAMED]))
    listed += f" and {len(others) - 2 * _NAMED} more" * (len(others) > 2 * _NAMED)
    return [Note(code, f"Channel {first} {texts[first]}; likewise channels {listed}. {done}")]


def _when(first: float, last: float) -> str:
    start, stop = f"{first:.6g}", f"{last:.6g}"
    return f"at {start} s" if start == stop else f"between {start} and {stop} s"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)
