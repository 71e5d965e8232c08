import itertools
import random
import time

import matplotlib.image
import numpy as np
import pandas as pd
import zmq

from streamspec.transport import wire
from tests.services.support import EPOCH, event, peak, published


def test_kills_lose_nothing_committed_and_every_message_is_accounted_for(
    start, open_socket, path, database
):
    socket, numbers, chance = open_socket(zmq.PUB), itertools.count(), random.Random(0)
    endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"

    def stored():
        return [seq for (seq,) in database.execute("SELECT seq FROM spectra ORDER BY id")]

    def send():
        socket.send_multipart([b"spectrum/a/", b"\xc1"])
        socket.send_multipart(wire.pack_spectrum(published(next(numbers), peaks=[peak(9)])))
        time.sleep(0.002)

    for _ in range(3):
        program, before = start("record", endpoint, "--history", path), len(stored())
        while len(seen := stored()) < before + 20:
            assert program.process.poll() is None, program.err
            send()
        for _ in range(chance.randrange(100)):
            send()
        program.process.kill()
        program.finish()
        assert stored()[: len(seen)] == seen
    ((missed, gaps),) = database.execute("SELECT sum(count), count(*) FROM missed")
    assert gaps >= 2
    assert len(kept := stored()) + missed == kept[-1] - kept[0] + 1
    for table in ("densities", "peaks"):
        assert database.execute(f"SELECT count(*) FROM {table}").fetchone() == (len(kept),)
    assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)


def test_export_writes_a_range(start, record, path, tmp_path):
    (psd := np.ones((100, 2)))[80] = 1e6
    spectra = [
        published(seq, psd * (1 + seq), [peak(40.25)], channels=["=cmd()", "@y"])
        for seq in (*range(10), *range(20, 30))
    ]
    record(*spectra, event(5, reason="+1"), event(6, "clear"), published(stream="b", time=0.0))
    outputs = {
        option: tmp_path / f"{option}.csv" for option in ("output", "peaks", "alarms", "missed")
    }
    options = [part for option, file in outputs.items() for part in (f"--{option}", file)]
    span = "--from", "2023-11-14T23:13:22+01:00", "--to", EPOCH + 25
    program = start("export", path, *span, *options, "--plot", tmp_path / "a.png")
    assert program.finish() == 0, program.err
    densities, peaks, alarms, missed = map(pd.read_csv, outputs.values())
    assert densities.columns.tolist() == ["time", "frequency", "'=cmd()", "'@y"]
    top = densities[densities.frequency == 40.25]
    assert top["'@y"].tolist() == [1e6 * (1 + seq) for seq in (*range(2, 10), *range(20, 26))]
    assert pd.to_datetime(top.time).iloc[0].timestamp() == EPOCH + 2
    assert (len(peaks), set(peaks.largest_in)) == (14, {"'@y"})
    assert alarms[["event", "reason"]].values.tolist() == [
        ["raise", "'+1"],
        ["clear", "It is loud."],
    ]
    assert missed[missed.kind == "spectrum"]["count"].tolist() == [10]
    image = matplotlib.image.imread(tmp_path / "a.png")[..., :3]
    for colour in ([0.84, 0.15, 0.16], [0.85, 0.85, 0.85]):  # the alarm, and the gap
        assert (np.abs(image - colour).max(axis=2) < 0.01).sum() > 500


def test_export_says_what_there_is_to_choose_from(start, record, path, tmp_path):
    record(published(), published(stream="b"))
    output = "--output", tmp_path / "a.csv"
    cases = {
        "choose a stream with --name": (path, *output),
        "no densities in that time": (path, *output, "--from", "2h"),
        "must be a time such as": (path, "--from", "01/02/2026"),
        "there is no history": (tmp_path / "absent.db",),
    }
    programs = {message: start("export", *arguments) for message, arguments in cases.items()}
    for message, program in programs.items():
        assert (program.finish(), message in program.err) == (2, True), program.err
    assert not {"a.csv", "absent.db"} & {file.name for file in tmp_path.iterdir()}
