"""Sound files, and the headers that libsndfile alone would misread."""

import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from streamspec.recordings import read

TONE = 0.5 * np.sin(2 * np.pi * 440 * np.arange(16_000) / 8000)
STEREO = np.rint(np.column_stack([TONE, -TONE / 2]) * 2**15) / 2**15


def written(path, y=STEREO, fs=8000, **options):
    soundfile.write(path, y, fs, **options)
    return bytearray(path.read_bytes())


@pytest.mark.parametrize("container", ["AIFF", "AU", "CAF", "W64", "NIST", "VOC", "IRCAM", "PAF"])
def test_a_container_is_told_by_its_mark(container, tmp_path):
    written(tmp_path / "a", format=container, subtype="PCM_16")
    recording = read(tmp_path / "a")
    assert (recording.fs, recording.notes) == (8000, [])
    assert_allclose(recording.frames(), STEREO, atol=2**-15)


@pytest.mark.parametrize("name", ["a.ogg", "a.mp3"])
def test_lossy_sound_is_read_across_blocks_with_a_note(name, tmp_path):
    written(tmp_path / name, np.tile(TONE, 18))
    recording = read(tmp_path / name)
    assert "lossy" in recording.notes[0]
    assert_allclose(recording.frames()[:, 0], soundfile.read(tmp_path / name)[0], atol=1e-6)


@pytest.mark.parametrize("name", ["a.aiff", "a.au", "a.w64", "a.caf", "a.ogg", "a.mp3", "a.voc"])
def test_truncated_sound_is_refused(name, tmp_path):
    data = written(tmp_path / name)
    (tmp_path / name).write_bytes(data[: len(data) * 9 // 10])
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path / name).frames()


def test_an_mp3_that_states_no_length_is_read_to_its_end(tmp_path):
    loud_then_silent = np.pad(np.random.default_rng(0).normal(0, 0.2, 20_000), (0, 100_000))
    data = written(tmp_path / "a.mp3", loud_then_silent, 44_100)
    (tmp_path / "a.mp3").write_bytes(data[data.index(b"\xff\xfb", 4) :])
    assert len(read(tmp_path / "a.mp3").frames()) == pytest.approx(120_000, abs=2400)


def test_a_chain_of_ogg_streams_is_refused(tmp_path):
    (tmp_path / "c.ogg").write_bytes(written(tmp_path / "a.ogg") + written(tmp_path / "b.ogg"))
    with pytest.raises(ValueError, match="chain"):
        read(tmp_path / "c.ogg")


def test_an_aiff_keeps_the_fraction_of_its_rate(tmp_path):
    data = written(tmp_path / "a.aiff")
    data[28:38] = struct.pack(">HQ", 16383 + 7, int(200.5 * 2**56))
    (tmp_path / "a.aiff").write_bytes(data)
    assert read(tmp_path / "a.aiff").fs == 200.5


@pytest.mark.parametrize("claimed", [0, 4000])
@pytest.mark.parametrize("options", [{}, {"endian": "BIG"}, {"format": "RF64"}])
def test_a_wav_with_a_stale_header_is_read_to_its_end(options, claimed, tmp_path):
    data, order = written(tmp_path / "a.wav", **options), "<>"["endian" in options]
    first = data.index(b"data") + 8
    if "format" in options:
        data[20:44] = struct.pack("<QQQ", first - 8 + claimed, claimed, claimed // 4)
    else:
        data[4:8] = struct.pack(order + "I", first - 8 + claimed)
        data[first - 4 : first] = struct.pack(order + "I", claimed)
    (tmp_path / "a.wav").write_bytes(data + b"\1")
    recording = read(tmp_path / "a.wav")
    assert len(recording.notes) == 1
    assert_array_equal(recording.frames(), STEREO)


@pytest.mark.parametrize(
    "trailer", [b"LIST" + struct.pack("<I", 900) + b"x" * 900, b"ID3\3\0" + b"x" * 900, bytes(900)]
)
def test_what_follows_the_samples_of_a_wav_is_not_taken_for_more(trailer, tmp_path):
    (tmp_path / "b.wav").write_bytes(written(tmp_path / "a.wav") + trailer)
    assert (read(tmp_path / "b.wav").length, read(tmp_path / "b.wav").notes) == (len(TONE), [])


def checksum(data, bits, polynomial):
    value = 0
    for byte in data:
        value ^= byte << bits - 8
        for _ in range(8):
            value = (value << 1 ^ polynomial * (value >> bits - 1)) % 2**bits
    return value.to_bytes(bits // 8)


def flac(codes, bits):
    """One verbatim frame of 256 samples at 8 kHz, as RFC 9639 lays it out."""
    about = (8000 << 44 | bits - 1 << 36 | 256).to_bytes(8)
    frame = bytes([0xFF, 0xF8, 0x84, {12: 2, 20: 5, 32: 7}.get(bits, 0) << 1, 0])
    frame += checksum(frame, 8, 0x07) + b"\2"
    frame += int("".join(f"{code % 2**bits:0{bits}b}" for code in codes), 2).to_bytes(32 * bits)
    header = b"fLaC\x80\0\0\x22\1\0\1\0" + bytes(6) + about + bytes(16)
    return header + frame + checksum(frame, 16, 0x8005)


@pytest.mark.parametrize("bits", [12, 20, 32])
def test_a_flac_of_an_unusual_depth(bits, tmp_path):
    codes = np.rint(TONE[:256] * 2 ** (bits - 1)).astype(int)
    (tmp_path / "a.flac").write_bytes(flac(codes.tolist(), bits))
    assert_array_equal(read(tmp_path / "a.flac").frames()[:, 0], codes / 2 ** (bits - 1))


def test_a_flac_whose_frames_cannot_state_their_depth_is_refused_by_it(tmp_path):
    (tmp_path / "a.flac").write_bytes(flac([0] * 256, 14))
    with pytest.raises(ValueError, match="14 bits"):
        read(tmp_path / "a.flac")


def test_a_flac_of_unknown_length(tmp_path):
    data = written(tmp_path / "a.flac")
    data[22:26] = bytes(4)
    (tmp_path / "a.flac").write_bytes(data)
    assert_array_equal(read(tmp_path / "a.flac").frames(), STEREO)
