"""The accuracy benchmark: `make accuracy`, or `python -m benchmarks.accuracy [PART ...]`."""
