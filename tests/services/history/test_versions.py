"""Histories as each schema version wrote them. The fixtures are never to be made anew."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from streamspec_services.history import schema
from streamspec_services.history.reader import ALWAYS, reading
from streamspec_services.history.retention import Retention
from streamspec_services.history.writer import Writer
from tests.services.support import EPOCH, machine

FIXTURES = Path(__file__).parents[2] / "fixtures"


def copy_of(version, folder):
    return Path(shutil.copy(FIXTURES / f"v{version}" / "history.db", folder))


def contents(path):
    with closing(sqlite3.connect(path)) as plain:
        names = plain.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: pd.read_sql(f"SELECT * FROM {name}", plain) for (name,) in names}


@pytest.mark.parametrize("is_writable", [True, False])
def test_version_1_is_read_as_it_is(is_writable, tmp_path, monkeypatch):
    before = (path := copy_of(1, tmp_path)).read_bytes()
    # No mode would stop the superuser.
    monkeypatch.setattr(os, "access", lambda _, mode: is_writable or mode == os.R_OK)
    with reading(path) as history:
        first, second = history.spectra("a", ALWAYS)
        assert [(p.frequency, p.kind, p.spread) for p in second.peaks] == [(30, "mode", 0)]
        assert np.isnan(first.psd_interval()).all()
        assert list(history.families("a", ALWAYS)) == []
        assert is_writable or os.listdir(tmp_path) == ["history.db"]
    assert path.read_bytes() == before


def test_version_1_is_migrated_whole_and_continued(tmp_path, path, database):
    before = contents(old := copy_of(1, tmp_path))
    schema.open_to_write(old).close()
    after, new = contents(old), contents(path)
    assert {k: list(t) for k, t in after.items()} == {k: list(t) for k, t in new.items()}
    for name, table in before.items():
        pd.testing.assert_frame_equal(after[name].iloc[:, : table.shape[1]], table)
    with closing(schema.open_to_write(old)) as migrated:
        Writer(migrated).add([(machine(23), EPOCH)])
    with reading(old) as history:
        assert [s.peaks[-1].kind for s in history.spectra("a", ALWAYS)][1:] == ["mode", "hump"]
        assert [time for time, _ in history.families("a", ALWAYS)] == [EPOCH + 23]


def test_a_migration_that_fails_changes_nothing(tmp_path):
    with closing(sqlite3.connect(path := copy_of(1, tmp_path))) as plain:
        plain.execute("CREATE TABLE families (of_the_users)")
    before = path.read_bytes()
    with pytest.raises(ValueError, match="families already exists"):
        schema.open_to_write(path)
    assert path.read_bytes() == before


def test_version_2_is_read_and_continued(tmp_path):
    with closing(schema.open_to_write(path := copy_of(2, tmp_path))) as database:
        Writer(database).add([(machine(3), EPOCH)])
    with reading(path) as history:
        first, last = history.spectra("a", ALWAYS)
        families = [family for _, family in history.families("a", ALWAYS)]
        assert [gap.count for gap in history.missed("a", ALWAYS)] == [1]
        assert len(history.raised_at("a", np.inf)) == 1
    assert [(f.kind, len(f.peaks)) for f in families] == [("harmonics", n) for n in (6, 6, 24)]
    assert_allclose([family.spacing for family in families], 1.7)
    tone, decay, hump = first.peaks[-3:]
    assert (tone.kind, tone.spread, hump.kind) == ("tone", 0.012, "hump")
    assert (decay.kind, decay.amplitude, decay.amplitude_error) == ("decay", 3, 0.25)
    assert_allclose(first.psd_interval(), last.psd_interval())


def test_an_interval_keeps_its_width_at_any_worth(record, path):
    worth = np.geomspace(0.5, 1e12, 200, dtype=np.float32).reshape(100, 2)
    worth[0, 1] = np.nan
    record(sent := machine(_worth=worth))
    with reading(path) as history:
        back = history.at("a", EPOCH)
    widths = (np.diff(np.log(s.psd_interval()), axis=0) for s in (back, sent))
    assert_allclose(*widths, rtol=0.005)


def test_families_are_exported_and_pruned(start, record, database, path, tmp_path):
    record(machine(harmonics=6))
    files = tmp_path / "f.csv", tmp_path / "p.csv"
    program = start("export", path, "--families", files[0], "--peaks", files[1])
    assert program.finish() == 0, program.err
    families, peaks = map(pd.read_csv, files)
    for table in (families, contents(path)["families"]):
        (family,) = table.itertuples()
        assert (family.kind, json.loads(family.peaks)) == ("harmonics", [*range(1, 7)])
        assert_allclose([family.spacing, family.power], [1.7, 2.45])
    assert list(peaks)[8:] == ["largest_in", "kind", "spread", "amplitude", "amplitude_error"]
    assert peaks.iloc[-2, 9:].tolist() == ["decay", 0, 3, 0.25]
    Retention(keep=1).prune(database, now=2 * EPOCH)
    assert database.execute("SELECT count(*) FROM families").fetchone() == (0,)


def test_version_3_is_read_and_continued(tmp_path):
    with closing(schema.open_to_write(path := copy_of(3, tmp_path))) as database:
        Writer(database).add([(machine(3), EPOCH)])
    with reading(path) as history:
        assert [m.bands[0].rms for m in history.readings("a", ALWAYS) if m.bands] == [3, 1, 2]
        first = history.at("a", EPOCH)
        assert (first.envelope, first.named_peaks[0].frequency) == (True, 25)
        mute, raised = history.log(9)
        assert (mute.until, raised.severity, raised.channel) == (EPOCH + 60, "critical", "y")
        assert [step.after for step in history.steps("a", ALWAYS)] == [EPOCH - 50]
        assert history.latest("a").seq == 3
