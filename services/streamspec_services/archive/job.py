"""One file of an archive, on whichever process is given it."""

from dataclasses import dataclass, field
from pathlib import Path

from streamspec import Spectrum
from streamspec.recordings import Recording, Request, read
from streamspec.recordings.analysis import Analysis
from streamspec_services.daemon.settings import PriorChoice, prior_of
from streamspec_services.output import files
from streamspec_services.terminal import notes, text

Row = dict[str, object]

COLUMNS = (
    *("file", "time", "status", "error", "start", "duration", "fs", "channels", "rms", "peaks"),
    *("frequency", "damping", "power", "frequencies", "notes"),
)


@dataclass
class Result:
    """Text and numbers only, since it may cross a network."""

    name: str
    rows: list[Row] = field(default_factory=list)
    peaks: list[Row] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)  # of JSON
    notes: list[str] = field(default_factory=list)  # the reader's, then the spectra's
    error: str = ""


@dataclass(frozen=True)
class Job:
    request: Request
    band: tuple[float, float] | None
    prior: PriorChoice
    envelope: bool | tuple[float, float]
    screen: bool
    transient: bool | None
    interval: float | None
    memory: float | None
    wants_json: bool

    def run(self, name: str, path: Path) -> Result:
        """Whatever is wrong with the file is in the result."""
        result = Result(name)
        try:
            recording = read(path, self.request)
            result.notes = list(recording.notes)
            handling = self.envelope, self.screen, self.transient
            analysis = Analysis(recording, self.band, prior_of(self.prior), *handling)
            if self.interval:
                spectra = analysis.series(path.name, self.interval, self.memory)
            else:
                spectra = iter([analysis.whole(path.name)])
            digest = notes.Digest(recording.about.names)
            for spectrum in spectra:
                self._add(result, spectrum, recording)
                digest.add(spectrum)
            result.notes += digest.sentences()
        except (ValueError, OSError, ArithmeticError) as error:
            result.error = str(error)
        except Exception as error:
            result.error = f"{type(error).__name__}: {error}"
        return result

    def _add(self, result: Result, spectrum: Spectrum, recording: Recording) -> None:
        place = {"file": result.name, "time": spectrum.index / spectrum.fs}
        names, peaks = recording.about.names, spectrum.peaks
        row = {
            **place,
            "status": spectrum.health.status,
            "start": recording.start,
            "duration": recording.length / recording.fs,
            "fs": recording.fs,
            "channels": len(names),
            "rms": float(spectrum.band_power().sum() ** 0.5),
            "peaks": len(peaks),
            "frequencies": " ".join(f"{peak.frequency:.7g}" for peak in peaks),
            "notes": text.note_codes(spectrum),
        }
        for peak in text.strongest(peaks, 1):
            row |= {key: getattr(peak, key) for key in ("frequency", "damping", "power")}
        result.rows.append(row)
        for peak in peaks:
            keys = *files.PEAK_FIELDS, *files.LATER_PEAK_FIELDS
            measures = {key: getattr(peak, key) for key in keys}
            result.peaks.append(place | measures | {"largest_in": names[abs(peak.shape).argmax()]})
        if self.wants_json:
            result.lines.append(files.json_line(spectrum, recording, file=result.name, error=None))
