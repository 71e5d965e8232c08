"""Dask's workers, for an archive."""

from concurrent.futures import Executor

from distributed import Client, KilledWorker

from streamspec_services.daemon.throttle import ThrottledLog


class DaskWorkers:
    death: type[Exception] = KilledWorker

    def __init__(self, client: Client) -> None:
        self._client, self._log = client, ThrottledLog("archive")
        self._executor: Executor = client.get_executor(pure=False)

    def executor(self) -> Executor:
        return self._executor

    def room(self) -> int:
        try:
            threads: int = sum(self._client.nthreads().values())
        except Exception as error:  # Dask's errors have no common base class
            raise OSError(f"the scheduler is gone: {error}") from None
        if not threads:
            self._log.warn("the scheduler has no worker", "start one with `dask worker ADDRESS`")
        return 2 * threads + 1

    def close(self) -> None:
        self._client.close(timeout=2)
