"""The Prometheus metrics of the alarms, of the readings and of the site's own parts."""

import math
from collections.abc import Callable, Iterator, Mapping

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from streamspec.transport.notices import AlarmStatus
from streamspec_services.daemon.status import Report, SiteReport
from streamspec_services.notify.settings import MEANINGS

_OF_AN_ALARM: dict[str, tuple[str, Callable[[AlarmStatus], float]]] = {
    "raised": ("1 while the alarm is raised", lambda a: a.state == "raised"),
    "waiting": ("1 while it cannot be judged yet", lambda a: a.state in ("waiting", "learning")),
    "unusable": ("1 if the alarm cannot work on this stream", lambda a: a.state == "unusable"),
    "acknowledged": ("1 while its raise is acknowledged", lambda a: a.acknowledged),
    "muted": ("1 while it is muted", lambda a: a.muted_until > 0),
    "value": ("What the alarm compares with its limit", lambda a: a.value),
}
_OF_THE_HISTORY = {
    "spectra": "Spectra that were recorded",
    "events": "Alarms' events that were recorded",
    "failures": "Writes to the history that failed",
    "evicted": "Spectra that were deleted early, since the disk was full",
}


def alarms(reports: Mapping[str, Report]) -> Iterator[Metric]:
    labels = ["stream", "alarm", "kind"]
    found = [([name, a.alarm, a.kind], a) for name, r in reports.items() for a in r.alarms]
    for key, (meaning, value) in _OF_AN_ALARM.items():
        gauge = GaugeMetricFamily(f"streamspec_alarm_{key}", meaning, labels=labels)
        for own, alarm in found:
            gauge.add_metric(own, float(value(alarm)))
        yield gauge
    raises = CounterMetricFamily("streamspec_alarm_raises", "Times it was raised", labels=labels)
    info = GaugeMetricFamily("streamspec_alarm_info", "Always 1", labels=[*labels, "severity"])
    for own, alarm in found:
        raises.add_metric(own, alarm.raises)
        info.add_metric([*own, alarm.severity], 1)
    yield from (raises, info)


def readings(reports: Mapping[str, Report]) -> list[Metric]:
    """They are NaN unless the stream is well, so that an old value cannot pass for a live one."""
    of_a_band, of_a_peak = ["stream", "band", "channel"], ["stream", "peak"]
    rms, info, frequency, damping = families = [
        GaugeMetricFamily(f"streamspec_{key}", meaning, labels=labels)
        for key, meaning, labels in (
            ("band_rms", "The RMS in a named band, in its unit", of_a_band),
            ("band_info", "Always 1", [*of_a_band, "unit"]),
            ("peak_frequency_hertz", "A named peak's frequency", of_a_peak),
            ("peak_damping_ratio", "A named peak's damping", of_a_peak),
        )
    ]
    for name, report in reports.items():
        known = 1.0 if report.state == "ok" else math.nan
        for band, channel, unit, value in report.readings.bands:
            rms.add_metric([name, band, channel], known * value)
            info.add_metric([name, band, channel, unit], 1)
        for peak, hertz, ratio in report.readings.peaks:
            frequency.add_metric([name, peak], known * hertz)
            damping.add_metric([name, peak], known * ratio)
    return [*families]


def site(report: SiteReport) -> Iterator[Metric]:
    up = GaugeMetricFamily("streamspec_service_up", "1 while it works", labels=["service"])
    restarts = CounterMetricFamily(
        "streamspec_service_restarts", "Times it was started again", labels=["service"]
    )
    for name, is_up in report.up.items():
        up.add_metric([name], float(is_up))
        restarts.add_metric([name], report.restarts[name])
    yield from (up, restarts)
    for key, count in report.history.items():
        yield CounterMetricFamily(f"streamspec_history_{key}", _OF_THE_HISTORY[key], count)
    for key, meaning in (MEANINGS | {"pending": "Events that are not yet delivered"}).items():
        kind = GaugeMetricFamily if key == "pending" else CounterMetricFamily
        family = kind(f"streamspec_notify_{key}", meaning, labels=["target"])
        for name, counts in report.notify.items():
            family.add_metric([name], counts[key])
        yield family
