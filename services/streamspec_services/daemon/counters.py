"""What is counted for each stream. The names are those on the wire and in the metrics."""

from collections import Counter

MEANINGS = {
    "frames_used": "Frames given to the estimator",
    "frames_lost": "Frames that never came in their turn",
    "frames_dropped": "Frames that came, but late or in a block of the wrong shape",
    "gaps": "Breaks in the feed",
    "duplicates": "Blocks that repeated frames",
    "reordered": "Blocks that came after their place had been given up as a gap",
    "restarts": "Times that the source began its count again",
    "silences": "Times that the source fell silent",
    "misshapen": "Blocks with other channels, another rate, or complex samples in a real stream",
    "malformed": "Messages that could not be read",
    "published": "Spectra published",
    "skipped": "Spectra that a newer one replaced before they were solved",
    "failed": "Spectra published with no checked solution",
    "crashes": "Times that the stream or its worker had to be started again",
    "checkpoints": "Checkpoints written",
    "checkpoint_failures": "Checkpoints that could not be written",
    "checkpoints_set_aside": "Checkpoints that were damaged or did not fit",
}


def zeros() -> Counter[str]:
    return Counter(dict.fromkeys(MEANINGS, 0))
