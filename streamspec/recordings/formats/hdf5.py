"""HDF5, through h5py. Links and datasets that lead to other files are not followed."""

import contextlib
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamspec.base.extras import require
from streamspec.recordings import foreign
from streamspec.recordings.formats import arrays, attributes, hdf5_pandas
from streamspec.recordings.formats.attributes import Attributes, number, text
from streamspec.recordings.formats.stated import is_bomb
from streamspec.recordings.formats.variables import Variable, members, sides
from streamspec.recordings.recording import Recording, parsing
from streamspec.recordings.request import Request

_MOST_OBJECTS = 10_000
_LARGEST_CHUNK = 2**30  # bytes; a chunk is unpacked whole
_CACHE = 2**26  # bytes, so that a chunk is not unpacked again for each block
_MOST_TEXTS = 4096
_INDEX = re.compile(r"(^|/)_i_")  # PyTables' own groups


def read(path: Path, request: Request) -> Recording:
    h5py = require("h5py", "hdf5", "an HDF5 file")
    names: list[str] = []

    def listed(name: str) -> bool | None:
        names.append(name)
        return len(names) > _MOST_OBJECTS or None  # anything but None ends the visit

    with parsing():
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE)
        is_netcdf = "_NCProperties" in file.attrs
        file.visit(listed)
    if is_netcdf:
        foreign.refuse(b"CDF\1", "")
    if len(names) > _MOST_OBJECTS:
        raise ValueError(f"it holds over {_MOST_OBJECTS:,} objects; copy out the signal's dataset")
    with parsing():
        items = {name: file[name] for name in names if not _INDEX.search(name)}
        datasets = {n: d for n, d in items.items() if isinstance(d, h5py.Dataset) and d.size}
        about = {"": _attributes(file)} | {name: _attributes(item) for name, item in items.items()}
        faults = {name: _fault(h5py, dataset) for name, dataset in datasets.items()}
        sound = {name: dataset for name, dataset in datasets.items() if not faults[name]}
        for name, dataset in sound.items():  # a dataset of text serves as its group's attribute
            if h5py.check_string_dtype(dataset.dtype) and dataset.size <= _MOST_TEXTS:
                parent, _, leaf = name.rpartition("/")
                about[parent].setdefault(attributes.key(leaf), attributes.plain(dataset[()]))
        variables = [v for name, d in sound.items() for v in _variables(name, d, about)]
    left = [f"left out {name!r}, which {fault}" for name, fault in faults.items() if fault]
    return arrays.recording(variables, request, left[:4])


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for name in item.attrs:
        with contextlib.suppress(OSError, TypeError, ValueError):  # a type that NumPy lacks
            found[attributes.key(name)] = attributes.plain(item.attrs[name])
    return found


def _fault(h5py: Any, dataset: Any) -> str:
    if dataset.is_virtual or dataset.external:
        return "is stored in other files"
    if sides(dataset.shape) > 2:
        return f"has the shape {dataset.shape}"
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return f"needs the filter {name.decode()[:20] or code!r}; `h5repack -f NONE` removes it"
    stored = dataset.id.get_storage_size()
    if not stored or is_bomb(stored, dataset.nbytes):
        return f"claims {dataset.nbytes:,} bytes and stores {stored:,}"
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > _LARGEST_CHUNK:
        return "has chunks of over 1 GiB"
    return ""


def _variables(name: str, dataset: Any, about: dict[str, dict[str, Any]]) -> Iterator[Variable]:
    path, own = tuple(name.split("/")), about[name]
    groups = [about["/".join(path[:depth])] for depth in reversed(range(len(path)))]
    if "pandastype" in groups[0]:
        yield from hdf5_pandas.columns(Variable(path, dataset, separator="/"), own, groups[0])
        return
    # Neurodata Without Borders keeps the rate on a scalar beside the data.
    neurodata = number(about.get("/".join((*path[:-1], "starting_time")), {}), "rate")
    stated = next(filter(None, map(attributes.rates, [own, {"fs": neurodata}, *groups])), {})
    fs = next(iter(stated)) if len(stated) == 1 else None
    gain = number(own, "scalefactor", "conversion", "yinc") if dataset.shape else None
    is_spectrum = text(own, "xunit", "xunits").lower().endswith("hz")
    whole = Variable(
        path,
        dataset,
        separator="/",
        unit=text(own, "units", "unit", "yunits", "yunit", "unitstring"),
        fs=fs,
        rate_notes=stated[fs] if fs else (),
        start=next(filter(None, map(attributes.start, [own, *groups])), None),
        gain=gain or 1.0,
        offset=number(own, "addoffset", *("yorg", "offset") * bool(gain)) or 0.0,
        missing=[v for k in ("fillvalue", "missingvalue") if (v := number(own, k)) is not None],
        spare="a spectrum" if is_spectrum else "flags" * ("bits" in own and "mask" in name),
        notes=_doubts(name, dataset, own),
    )
    for member in members(whole):
        named = attributes.labels(groups[0] | own, member.width)
        yield replace(member, labels=named) if member.width > 1 else member


def _doubts(name: str, dataset: Any, own: Attributes) -> list[str]:
    notes = []
    if dataset.chunks:
        planned = math.prod(-(-a // b) for a, b in zip(dataset.shape, dataset.chunks, strict=True))
        if dataset.id.get_num_chunks() < planned:
            notes.append(f"parts of {name!r} were never written, and read as {dataset.fillvalue}")
    for key in ("scale", "gain", "sensitivity", "scalingfactor"):
        if number(own, key) not in (None, 1):
            notes.append(f"{name!r} has a {key} of {own[key]:g}, which is not applied")
    return notes
