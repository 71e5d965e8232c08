"""WAVs on a pipe."""

import io
import struct
import sys

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from streamspec.base.formats import SampleFormat
from streamspec_services.feeds.decoding import decoder
from streamspec_services.feeds.feed import FeedSettings
from tests.services.support import block

RAMP = np.arange(-50, 51) * 2**16 + 1  # 24-bit values
PACKED = b"".join(int(value).to_bytes(3, "little", signed=True) for value in RAMP)


def wav(data, frame=3, bits=24, size=None, tag=1, channels=1):
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, tag, channels, 8000, 8000 * frame, frame, bits)
    size = len(data) if size is None else size
    return b"RIFF\0\0\0\0WAVE" + form + struct.pack("<4sI", b"data", size) + data


def blocks(data, piece=999):
    reader = decoder(FeedSettings("-", 1.0), "wav")
    found = [b for at in range(0, len(data), piece) for b in reader.feed(data[at : at + piece])]
    return [*found, *reader.end()]


def values(found):
    return np.vstack([b.samples for b in found])[:, 0] * 2**23


@pytest.mark.parametrize(
    ("form", "endian"), [("WAV", "LITTLE"), ("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")]
)
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_what_libsndfile_writes(subtype, form, endian):
    soundfile.write(file := io.BytesIO(), block(0), 8000, subtype, endian, form)
    found = blocks(file.getvalue(), 50)
    assert_allclose(np.vstack([b.samples for b in found]), block(0), atol=0.01)
    assert found[0].about.fs == 8000


@pytest.mark.parametrize("words", [RAMP, RAMP & 0xFFFFFF, RAMP & 0xFFFFFF | 0x5A << 24, RAMP << 8])
def test_24_bits_in_four_bytes_whatever_pads_them(words):
    assert_array_equal(values(blocks(wav(words.astype("<i4").tobytes(), 4))), RAMP)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("S24_LE", b"\0\0\xc0\0"),
        ("s24_be", b"\xff\xc0\0\0"),
        ("U24_LE", b"\0\0\x40\xff"),
        ("S24_3LE", b"\0\0\xc0"),
        ("s24le", b"\0\0\xc0"),
    ],
)
def test_the_names_of_24_bits(name, data):
    assert SampleFormat.named(name).decode(data, 1).tolist() == [[-0.5]]


@pytest.mark.parametrize("piece", [1, 7, 999])
@pytest.mark.parametrize("between", [b"", b"\0", b"\0LIST\x05\0\0\0INFOx\0id3 \x02\0\0\0ab"])
def test_one_wav_after_another_is_a_break_and_no_header_is_a_sample(between, piece):
    found = blocks(2 * (wav(PACKED) + between), piece)
    assert_array_equal(values(found), np.tile(RAMP, 2))
    starts = np.cumsum([0] + [len(b.samples) for b in found])
    assert [start for start, b in zip(starts, found, strict=False) if b.broken] == [len(RAMP)]


@pytest.mark.parametrize("size", [0, 31, 2**31 - 4096, 2**32 - 1])
def test_a_size_that_was_a_guess_ends_nothing(size):
    assert_array_equal(values(blocks(wav(PACKED, size=size), 7)), RAMP)


@pytest.mark.parametrize("options", [{"tag": 7}, {"channels": 0}, {"frame": 5}])
def test_a_wav_that_cannot_be_read_is_refused(options):
    with pytest.raises(ValueError, match="damaged, or not plain PCM"):
        blocks(wav(PACKED, **options))


def test_arecords_limit_is_announced_and_is_an_error_when_it_comes(start, tmp_path):
    """The limit is lowered from 2 GiB, and like that is not a whole number of frames."""
    (tmp_path / "in").write_bytes(wav(PACKED, size=len(PACKED) + 2))
    script = (
        f"from streamspec_services.feeds import wav; wav.ARECORD_LIMIT = {len(PACKED) + 2}\n"
        "from streamspec_services.cli.main import main; main()"
    )
    with (tmp_path / "in").open("rb") as file:
        command = [sys.executable, "-c", script]
        program = start("run", "--publish", "tcp://127.0.0.1:*", command=command, stdin=file)
    assert program.finish() == 2
    assert "which is after 0.0 hours" in program.err
    assert "error: the input has ended, since arecord stops" in program.err
    assert program.err.count("-t raw, and streamspec --format s24 --fs 8000 --channels 1") >= 2
