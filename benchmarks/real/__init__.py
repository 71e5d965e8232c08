"""Default settings on public recordings, judged by Welch's method."""
