"""Standard input, a serial port and a sound card."""

import os
import subprocess
import sys
import tty

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamspec.base.samples import Samples
from streamspec.transport.wire import WireError
from streamspec_services.feeds.decoding import decoder
from streamspec_services.feeds.feed import FeedSettings
from tests.services.support import block, needs

PIPE = {"stdin": subprocess.PIPE, "bufsize": 0}


def decoded(data, piece, **options):
    reader = decoder(FeedSettings("-", 1.0, **options), "wav")
    events = [e for at in range(0, len(data), piece) for e in reader.feed(data[at : at + piece])]
    events += reader.end()
    blocks = [event for event in events if isinstance(event, Samples)]
    return np.vstack([b.samples for b in blocks]), blocks[-1].about.names, len(events) - len(blocks)


@pytest.mark.parametrize("piece", [1, 7, 999])
@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1.5,-2\n3,4\n5,6", ()),
        ("# hello\r\nx;y\r\n1,5;-2\r\n\r\n3;4;\r\n5;6\r\n", ("x", "y")),
        ("  1.5  -2\n3 4\n5 6\n", ()),
        ("x,y\nMPU6050 ready\n1.5,-2\n3,4\n5,6\n", ("x", "y")),
        ("X: 1.5  Y: -2  m/s^2\nX: 3  Y: 4  m/s^2\nX: 5  Y: 6  m/s^2\n", ("X", "Y")),
        ("ax:1.5,ay:-2\nax:3,ay:4\nax=5 ay=6\n", ("ax", "ay")),
    ],
)
def test_text_however_it_is_cut(text, names, piece):
    frames, found, faults = decoded(text.encode(), piece)
    assert (frames.tolist(), found, faults) == ([[1.5, -2], [3, 4], [5, 6]], names, 0)


def test_settings_at_the_start_and_dates_do_not_get_in_the_way():
    rows = "".join(f"2024-03-02T10:00:0{k},{k}\n" for k in range(4))
    assert decoded(f"Rate: 9\nRange: 2\n{rows}".encode(), 9)[0][:, 1].tolist() == [0, 1, 2, 3]


def test_labels_that_take_turns_are_not_one_channel():
    reader = decoder(FeedSettings("-", 1.0), "text")
    assert {type(event) for event in reader.feed(b"x:1\ny:2\n" * 9)} == {WireError}


def test_a_garbled_line_is_a_lost_frame_and_a_remark_is_not():
    frames, _, faults = decoded(b"1,2\n" * 3 + b"3,\xff4\nrebooting\n5\n6,NA\n7,8\n", 5, channels=2)
    assert_array_equal(frames[2:], [[1, 2], [np.nan] * 2, [np.nan] * 2, [6, np.nan], [7, 8]])
    assert faults == 3


@pytest.mark.parametrize("piece", [1, 5, 999])
def test_raw_samples_however_they_are_cut(piece):
    values = np.arange(-12, 12, dtype="<i2")
    frames = decoded(values.tobytes(), piece, format="s16", channels=3)[0]
    assert_array_equal(frames * 2**15, values.reshape(-1, 3))


def test_an_sdr_on_standard_input_until_it_ends(live):
    daemon = live("--format cu8 --fs 250000 --interval 0.1", **PIPE)
    random = np.random.default_rng(0)
    iq = 60 * np.exp(-2j * np.pi * 0.2 * np.arange(100_000))
    data = (iq.view(float) + random.normal(127.5, 5, 200_000)).round().astype("u1")
    daemon.program.process.stdin.write(data.tobytes())
    assert daemon.hears(-50_000).peaks[0].power == pytest.approx((60 / 128) ** 2, rel=0.02)
    daemon.program.process.stdin.close()
    daemon.program.process.stdin = None
    assert daemon.program.finish() == 0


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (bytes(range(256)), "--fs 1", "give its --format"),
        (b"1\n2\n", "", "--fs"),
        (b"", "--fs 1", "ended before its first frame"),
        (b"a,b\n1,2\n3,4\n", "--fs 1 --select c", "no channel 'c'"),
        (b"", "--fs 1 --format s17", "no sample format"),
        (b"", "--fs 1 --baud 9600", "--baud does not apply"),
    ],
)
def test_input_that_cannot_work_is_refused(data, options, cause, start, tmp_path):
    (tmp_path / "in").write_bytes(data)
    with (tmp_path / "in").open("rb") as file:
        program = start("run", "--publish", "tcp://127.0.0.1:*", *options.split(), stdin=file)
    assert program.finish() == 2
    assert cause in program.err


@pytest.mark.parametrize("options", ["", "-f S16_LE -c 2", "-f S24_LE"])
def test_arecord_needs_no_options(options, card, live, start):
    recorder = start(*options.split(), command=["arecord"], stdout=subprocess.PIPE, env=card)
    spectrum = live("--memory 2", stdin=recorder.process.stdout).hears(440)
    assert (spectrum.fs, len(spectrum.channels)) == (8000, 1 + ("-c" in options))
    assert spectrum.peaks[0].power / len(spectrum.channels) == pytest.approx(0.125, rel=0.05)


@pytest.mark.parametrize("kind", ["wav", "raw"])
@pytest.mark.parametrize("name", ["U8", "S16_LE", "S24_LE", "S24_3LE", "S32_LE", "FLOAT_LE"])
def test_each_of_arecords_formats_has_its_level(name, kind, card):
    command = ["arecord", "-q", "-t", kind, "-f", name, "-s", "4000"]
    data = subprocess.run(command, env=card, capture_output=True, check=True).stdout
    frames = decoded(data, 999, format=name if kind == "raw" else None)[0]
    assert frames.std() == pytest.approx(0.5 / np.sqrt(2), rel=0.02)


def test_a_sound_card(card, live):
    needs("PortAudio (Debian: libportaudio2)", sys.executable, "-c", "import sounddevice")
    spectrum = live("--input sound:default --fs 8000 --memory 2", env=card).hears(440)
    assert spectrum.rms() == pytest.approx(0.5 / np.sqrt(2), rel=0.02)
    missing = live("--input sound:absent", env=card)
    assert "default" in missing.program.says("the inputs are: (.*); trying again")


def test_a_serial_port_that_is_unplugged_and_comes_back(live, repeat, tmp_path):
    daemon = live(f"--input serial:{tmp_path}/port --fs 1000 --interval 0.5 --memory 1 --select y")
    daemon.program.says("could not open port")
    for gaps, cycles in enumerate((0.123, 0.2)):
        device, port = os.openpty()
        tty.setraw(port)
        (tmp_path / "port").symlink_to(os.ttyname(port))

        def send(number, device=device, cycles=cycles):
            lines = (f"x:{x:.3f},y:{y:.3f}\r\n" for x, y in block(number, 50, 2, cycles))
            os.write(device, "".join(lines).encode())

        end = repeat(send)
        spectrum = daemon.hears(1000 * cycles, gaps)
        assert (spectrum.channels, spectrum.health.gaps) == (["y"], gaps)
        end()
        (tmp_path / "port").unlink()
        os.close(port)
        os.close(device)
