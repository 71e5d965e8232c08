"""Dask runs this in each worker of a local cluster."""

import signal


def dask_setup(worker: object) -> None:
    """A terminal sends these to every process, but the streams must first be checkpointed."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
