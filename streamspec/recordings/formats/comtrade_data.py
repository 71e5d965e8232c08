"""The rows of a COMTRADE data file: the sample's number, its time stamp, and every channel.

The comtrade library would hold them all, and fill a truncated file with zeros.
"""

from collections.abc import Iterator

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.formats.comtrade_config import Config
from streamspec.recordings.recording import spans

_BINARY = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFF_FFFF
_AT_ONCE = 2**19  # bytes of text


def rows(config: Config) -> Iterator[Array]:
    """With the analogue values scaled, and NaN for those that are missing."""
    channels, kind = config.described.analog_channels, config.described.ft.upper()
    if kind != "ASCII" and kind not in _BINARY:
        raise ValueError(f"its data are of the unknown type {kind!r}")
    gains, offsets = np.array([c.a for c in channels]), np.array([c.b for c in channels])
    for block in _printed(config) if kind == "ASCII" else _packed(config, _BINARY[kind]):
        analogue = block[:, 2 : 2 + len(channels)]
        analogue[:] = analogue * gains + offsets
        yield block


def _printed(config: Config) -> Iterator[Array]:
    channels, left = config.described.analog_channels, config.size
    width = 2 + len(channels) + config.described.status_count
    code = 999_999 if config.described.rev_year == "1991" else 99_999
    codes = np.array([code if channel.cmax <= code else np.nan for channel in channels])
    with config.data.open("rb") as file:
        file.seek(config.offset)
        while text := (file.read(_AT_ONCE) + file.readline(_AT_ONCE))[:left]:
            left -= len(text)
            lines = text.translate(None, b"\x1a\0 \t").removeprefix(b"\xef\xbb\xbf").split()
            cells = [line.split(b",") for line in lines]
            for row in cells:
                if len(row) < width or any(row[width:]):
                    raise ValueError(f"a row has {len(row)} fields in place of {width}")
            block = np.array([[cell or b"nan" for cell in row[:width]] for row in cells], float)
            block = block.reshape(-1, width)
            analogue = block[:, 2 : 2 + len(channels)]
            analogue[analogue == codes] = np.nan
            yield block


def _packed(config: Config, form: str) -> Iterator[Array]:
    count, flags = config.described.analog_count, config.described.status_count
    words = -(-flags // 16)
    row = np.dtype(
        [("lead", "<u4", (2,)), ("values", form, (count,)), ("flags", "u1", (2 * words,))]
    )
    lowest = np.finfo(form).min if form == "<f4" else np.iinfo(form).min
    length = config.size // row.itemsize
    for start, stop in spans(length, 2 + count + flags):
        packed = np.fromfile(
            config.data, row, stop - start, offset=config.offset + start * row.itemsize
        )
        steps = np.diff(packed["lead"][:, 0].astype(np.int64))
        if not start and steps.any() and np.mean(steps == 1) < 0.5:
            raise ValueError("its rows are not numbered in turn, so they do not fit its .cfg")
        bits = np.unpackbits(packed["flags"], axis=1, bitorder="little")[:, :flags]
        with np.errstate(invalid="ignore"):  # a signalling NaN
            values = np.where(packed["values"] == lowest, np.nan, packed["values"].astype(float))
        block = np.column_stack([packed["lead"], values, bits])
        block[block[:, 1] == _NO_STAMP, 1] = np.nan
        yield block
