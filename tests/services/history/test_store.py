import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from streamspec_services.history.reader import ALWAYS, reading
from streamspec_services.history.retention import Retention
from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from tests.services.support import EPOCH, event, peak, published
from tests.support import noise


def rows(database, query):
    return database.execute(query).fetchall()


def test_pandas_reads_what_was_sent(record, path):
    sent = published(0, 1e-38 * noise(0, 100, 2) ** 2, [peak(12.5, id=4)], channels=["x'; --", "ü"])
    record(sent, event(0), csd=True)
    with closing(sqlite3.connect(path)) as plain:
        peaks, alarms = (
            pd.read_sql(f"SELECT * FROM {name}", plain) for name in ("peaks", "alarms")
        )
        row = pd.read_sql("SELECT * FROM densities JOIN layouts ON id = layout", plain).iloc[0]
        assert rows(plain, "PRAGMA user_version") == [(3,)]
    assert peaks[["time", "id", "frequency", "largest_in"]].values.tolist() == [
        [EPOCH, 4, 12.5, "ü"]
    ]
    assert alarms[["event", "value", "threshold"]].values.tolist() == [["raise", 2, 1]]
    assert json.loads(row.channels) == sent.channels
    assert_array_equal(np.frombuffer(row.psd).reshape(-1, 2), sent.psd)
    with reading(path) as history:
        back = history.at("a", EPOCH + 5, csd=True)
        assert history.events("a", ALWAYS) == [event(0)]
    assert_array_equal(back.csd, sent.csd)
    assert_array_equal(back.peaks[0].shape, sent.peaks[0].shape)


def test_repeats_are_dropped_and_missed_messages_recorded(record, database):
    record(*map(published, (7, 8, 8, 12)), published(0, run="second", time=EPOCH + 20))
    record(published(0, run="second"), published(3, run="second", time=EPOCH + 23))
    record(published(0, run="third", time=EPOCH + 30), event(0), event(3), event(0))
    assert rows(database, "SELECT seq FROM spectra") == [(7,), (8,), (12,), (0,), (3,), (0,)]
    assert rows(
        database, f"SELECT kind, since - {EPOCH}, until - {EPOCH}, count, exact FROM missed"
    ) == [
        ("spectrum", 8, 12, 3, 1),
        ("spectrum", 20, 23, 2, 1),
        ("spectrum", 23, 30, 0, 0),  # nobody heard how the second run ended
        ("alarm", 0, 3, 2, 1),
    ]


def test_a_missed_event_that_comes_again_is_kept_for_as_long_as_it_is_the_last(record, database):
    record(event(1, alarm="other"), event(0), event(2, "clear", "other"), event(0))
    Retention(keep=1).prune(database, now=2 * EPOCH)
    assert rows(database, "SELECT alarm, event FROM alarms") == [
        ("loud", "raise"),
        ("other", "clear"),
    ]


def test_a_full_disk_shows_as_missed(database):
    writer, ((pages,),) = Writer(database), rows(database, "PRAGMA page_count")
    writer.add([(published(0), EPOCH)])
    database.execute(f"PRAGMA max_page_count = {pages + 5}")
    with pytest.raises(sqlite3.OperationalError, match="full"):
        writer.add([(published(seq), EPOCH) for seq in range(1, 50)])
    database.execute("PRAGMA max_page_count = 100000")
    writer.add([(published(50), EPOCH)])
    assert rows(database, "SELECT count FROM missed") == [(49,)]


def test_thinning_keeps_every_peak(record, path):
    record(*(published(seq, peaks=[peak(9)]) for seq in range(1200)), every=100)
    with reading(path) as history:
        assert [s.seq for s in history.spectra("a", ALWAYS)] == [*range(0, 1200, 100)]
        assert [s.seq for s in history.sample("a", (EPOCH + 1, EPOCH + 900), 400)] == [
            100,
            400,
            800,
        ]
        assert [time - EPOCH for time, _, _ in history.peaks("a", ALWAYS)] == [*range(1200)]


def test_age_counts_from_arrival(record, database):
    record(published(0, peaks=[peak(9)]), event(0), at=1000.0)
    record(published(1, peaks=[peak(9)], time=5.0), event(1), at=2000.0)
    Retention(keep=600).prune(database, now=2100.0)
    for table in ("spectra", "densities", "peaks", "alarms"):
        assert rows(database, f"SELECT time FROM {table}") == [
            (EPOCH + 1 if table == "alarms" else 5,)
        ]


def test_the_size_is_bounded_and_the_limits_are_remembered(record, database, path):
    Retention.of(database, keep=float("inf"), max_size=2**20)
    limits = Retention.of(database, keep=None, max_size=None)
    record(event(0), *(published(seq, np.ones((1000, 2))) for seq in range(300)))
    for _ in range(2):
        limits.prune(database, now=2 * EPOCH)
    database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    kept = [seq for (seq,) in rows(database, "SELECT seq FROM spectra")]
    assert kept == [*range(300 - len(kept), 300)]
    assert 0.9 < path.stat().st_size / 2**20 <= 1
    assert len(rows(database, "SELECT * FROM alarms")) == 1


@pytest.mark.parametrize("kind", ["text", "another", "later"])
def test_a_file_that_is_not_ours_is_refused_untouched(kind, path):
    if kind == "text":
        path.write_text("time,x\n" * 100)
    else:
        with closing(open_to_write(path) if kind == "later" else sqlite3.connect(path)) as other:
            other.executescript("CREATE TABLE mine (x); PRAGMA user_version = 4")
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"not a database|not a history|schema version 4"):
        open_to_write(path)
    assert path.read_bytes() == before
