"""Hints for Dask, which takes a worker that runs only endless tasks for an idle one."""

from collections.abc import Collection, Iterable

from streamspec_services.cluster.place import Place


class Loads:
    """Each worker's streams, the newest last. One that is moving counts for none."""

    def __init__(self, workers: Collection[str], places: Iterable[Place]) -> None:
        self._shares: dict[str, list[Place]] = {worker: [] for worker in workers}
        for place in sorted(places, key=lambda place: place.since):
            if place.future and place.worker in self._shares and not place.is_moving:
                self._shares[place.worker].append(place)

    def assign(self, place: Place) -> str:
        worker = min(self._shares, key=lambda worker: len(self._shares[worker]))
        self._shares[worker].append(place)
        return worker

    def surplus(self) -> list[Place]:
        """The fewest streams whose moving would even the workers out."""
        shares = sorted(self._shares.values(), key=len, reverse=True)
        fair, extra = divmod(sum(map(len, shares)), len(shares))
        return [place for k, share in enumerate(shares) for place in share[fair + (k < extra) :]]
