"""Dask runs this in each worker of a local cluster."""

from streamspec_services.ops import system


def dask_setup(worker: object) -> None:
    """A terminal sends these to every process, but the streams must first be checkpointed."""
    system.ignore_signals("SIGINT", "SIGHUP")
