"""What a column's label says about time."""

import re
import unicodedata

_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-12: "ps picosecond",
        1e-9: "ns nsec nano nanosecond",
        1e-6: "us μs usec μsec micro microsec microsecond",
        1e-3: "ms msec milli millisec millisecond",
        1.0: "s sec second sek sekunden seg secondes segundos",
        60.0: "min minute",
        3600.0: "h hr hour",
        86400.0: "d day",
    }.items()
    for name in names.split()
}
_TIME = re.compile(
    r"(date|unix|rel|abs)?time(stamp)?s?|date|elapsed|epoch|unix|utc|(milli|micro|nano)s"
    r"|(milli|micro)?seconds|zeit(stempel)?|uhrzeit|datum|temps|tiempo|tempo|tijd|tid|czas"
    r"|время|时间|時間|時刻"
)
_PART = re.compile(r"y{2,4}|yr|year|mm|mo|month|dd|dy|day|hh|hour|mn|minute|ss|ms|nanosecs?|nsecs")
_MAYBE_TIME = {"t", "ts", "tt", "tvec", "tout", *_SECONDS} - {"d", "h"}
_COUNT = re.compile(r"index|idx|counter|seq(uence)?|sample|packet|frame|row|record|scan|n")


def names_time(label: str, *, weakly: bool = False) -> bool:
    """`weakly` admits names, such as `t`, that other quantities have too."""
    words = _words(label)
    if weakly and words and words[0] in _MAYBE_TIME:
        return True
    return any(_TIME.fullmatch(word) for word in words)


def names_count(label: str) -> bool:
    return any(map(_COUNT.fullmatch, _words(label))) or label in ("#", "No.", "Nr.", "i")


def names_part_of_time(label: str) -> bool:
    """As where the year, the month and so on each have a column."""
    return bool(_PART.fullmatch(label.lower()))


def seconds_in(label: str) -> float | None:
    """The unit of time that a label names, as in `Time (ms)` or `t_us`."""
    for word in reversed(_words(label)):
        if seconds := _SECONDS.get(word) or (len(word) > 2 and _SECONDS.get(word.rstrip("s"))):
            return seconds
    return None


def _words(label: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", label))
    return re.findall(r"[^\W\d_]+", spaced.lower())
