"""What a subscriber makes of the messages: each once, with what it missed and what fell silent."""

from dataclasses import replace

from streamspec.transport import wire
from streamspec.transport.notices import LOST, AlarmEvent, Heartbeat

Received = wire.StreamSpectrum | AlarmEvent | Heartbeat


class Inbox:
    """The latest messages are sent again whenever anyone subscribes, so repeats are usual."""

    def __init__(self) -> None:
        self._spectra: dict[str, tuple[str, int]] = {}  # each stream's last run and number
        self._events: dict[tuple[str, str], tuple[str, int]] = {}
        self._beats: dict[str, tuple[Heartbeat, float]] = {}  # the longest unheard comes first
        self._listened = 0.0

    def take(self, topic: bytes, payload: bytes) -> Received | None:
        """None for a repeat. Raises `WireError`."""
        if topic.startswith(b"status/"):
            beat = Heartbeat.unpack(payload)
            self._beats.pop(beat.stream, None)
            self._beats[beat.stream] = beat, self._listened
            return beat
        if topic.startswith(b"alarm/"):
            event = AlarmEvent.unpack(payload)
            key, place = (event.stream, event.alarm), (event.run, event.seq)
            is_new, self._events[key] = self._events.get(key) != place, place
            return event if is_new else None
        spectrum = wire.unpack_spectrum(payload)
        run, seq = self._spectra.get(spectrum.stream, (spectrum.run, spectrum.seq - 1))
        if (missed := spectrum.seq - seq - 1 if run == spectrum.run else spectrum.seq) < 0:
            return None
        self._spectra[spectrum.stream] = spectrum.run, spectrum.seq
        vars(spectrum)["missed"] = missed
        return spectrum

    def lost(self, waited: float) -> list[Heartbeat]:
        """One for each stream whose heartbeats have just stopped.

        Only the seconds `waited` on the socket count, so a slow reader loses no stream.
        """
        self._listened, gone = self._listened + waited, []
        for beat, heard in self._beats.values():
            if self._listened - heard <= LOST:
                break
            gone.append(beat)
        for beat in gone:
            del self._beats[beat.stream]
        return [
            replace(b, state="lost", error="its heartbeats have stopped", alarms=[]) for b in gone
        ]
