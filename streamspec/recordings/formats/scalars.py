"""The rate and the start that a file gives as variables of their own, such as `fs` or `dt`."""

from collections.abc import Sequence
from dataclasses import replace

from streamspec.recordings.formats import attributes
from streamspec.recordings.formats.variables import Variable, nearest


class Scalars:
    """Each signal takes those that are nearest to it among the file's structs or groups."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        scalars = [v for v in variables if v.length == v.width == 1]
        self._values = {v.name: v.rows(0, 1)[0, 0].real.item() for v in scalars}
        self._rates = {
            v.name: attributes.rates({_key(v): f"{self._values[v.name]} {v.unit}"}) for v in scalars
        }
        stating = [v for v in scalars if self._rates[v.name]]
        self._ranks = (  # a rate counts before a step
            [v for v in stating if not attributes.names_step(_key(v))],
            [v for v in stating if attributes.names_step(_key(v))],
        )
        self._scalars = scalars

    def rated(self, signal: Variable) -> Variable:
        """With a rate if it had none, unless several that are equally near disagree."""
        for rank in () if signal.fs else self._ranks:
            rates = {fs: n for v in nearest(signal, rank) for fs, n in self._rates[v.name].items()}
            if len(rates) == 1:
                fs, notes = rates.popitem()
                return replace(signal, fs=fs, rate_notes=notes)
        return signal

    def start(self, signal: Variable) -> float | None:
        return attributes.start(self._near(signal))

    def hint(self, signal: Variable) -> str:
        doubtful = self._near(signal).get("rate")
        return f" (its 'rate' is {doubtful:g}, which may be a shaft's)" if doubtful else ""

    def _near(self, signal: Variable) -> dict[str, float]:
        return {_key(v): self._values[v.name] for v in nearest(signal, self._scalars)}


def _key(variable: Variable) -> str:
    return attributes.key(variable.path[-1])
