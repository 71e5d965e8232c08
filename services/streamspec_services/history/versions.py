"""The tables of each version of a history."""

VERSION = 3  # a change to the tables needs a new one, and a migration

FIRST_TABLES = """
CREATE TABLE settings (name TEXT PRIMARY KEY, value REAL NOT NULL);
CREATE TABLE spectra (
    id INTEGER PRIMARY KEY, stream TEXT NOT NULL, time REAL NOT NULL, received REAL NOT NULL,
    run TEXT NOT NULL, seq INTEGER NOT NULL, frames INTEGER NOT NULL,
    status TEXT NOT NULL, health TEXT NOT NULL
);
CREATE INDEX spectra_by_time ON spectra (stream, time);
CREATE TABLE layouts (
    id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, fs REAL NOT NULL,
    low REAL NOT NULL, high REAL NOT NULL, channels TEXT NOT NULL, units TEXT NOT NULL,
    freqs BLOB NOT NULL
);
CREATE TABLE densities (
    spectrum INTEGER PRIMARY KEY REFERENCES spectra ON DELETE CASCADE,
    stream TEXT NOT NULL, time REAL NOT NULL, layout INTEGER NOT NULL REFERENCES layouts,
    psd BLOB NOT NULL, csd BLOB
);
CREATE INDEX densities_by_time ON densities (stream, time, layout);
CREATE TABLE peaks (
    spectrum INTEGER NOT NULL REFERENCES spectra ON DELETE CASCADE,
    stream TEXT NOT NULL, time REAL NOT NULL, id INTEGER NOT NULL,
    frequency REAL NOT NULL, frequency_error REAL, damping REAL, damping_error REAL,
    power REAL NOT NULL, largest_in TEXT NOT NULL, shape BLOB NOT NULL
);
CREATE INDEX peaks_by_spectrum ON peaks (spectrum);
CREATE TABLE alarms (
    stream TEXT NOT NULL, run TEXT NOT NULL, seq INTEGER NOT NULL, time REAL NOT NULL,
    alarm TEXT NOT NULL, kind TEXT NOT NULL, event TEXT NOT NULL, reason TEXT NOT NULL,
    value REAL, threshold REAL, unit TEXT NOT NULL, received REAL NOT NULL
);
CREATE INDEX alarms_by_time ON alarms (stream, time);
CREATE INDEX alarms_by_name ON alarms (stream, alarm);
CREATE INDEX alarms_by_age ON alarms (received);
CREATE TABLE missed (
    stream TEXT NOT NULL, kind TEXT NOT NULL, since REAL, until REAL NOT NULL,
    count INTEGER NOT NULL, exact INTEGER NOT NULL, received REAL NOT NULL
);
CREATE INDEX missed_by_time ON missed (stream, until);
CREATE INDEX missed_by_age ON missed (received);
CREATE TABLE runs (
    stream TEXT NOT NULL, kind TEXT NOT NULL, run TEXT NOT NULL,
    seq INTEGER NOT NULL, time REAL NOT NULL, PRIMARY KEY (stream, kind, run)
)
"""
# From each version to the next. A new file takes them all too, so it is the same as an old one.
# They rewrite no row, and so take no longer on a large file.
MIGRATIONS = {
    1: """
ALTER TABLE peaks ADD COLUMN kind TEXT;
ALTER TABLE peaks ADD COLUMN spread REAL;
ALTER TABLE peaks ADD COLUMN amplitude REAL;
ALTER TABLE peaks ADD COLUMN amplitude_error REAL;
ALTER TABLE densities ADD COLUMN log_worth BLOB;
CREATE TABLE families (
    spectrum INTEGER NOT NULL REFERENCES spectra ON DELETE CASCADE,
    stream TEXT NOT NULL, time REAL NOT NULL, kind TEXT NOT NULL,
    spacing REAL NOT NULL, spacing_error REAL, carrier REAL NOT NULL,
    power REAL, peaks TEXT NOT NULL
);
CREATE INDEX families_by_spectrum ON families (spectrum)
""",
    2: """
ALTER TABLE spectra ADD COLUMN envelope INTEGER;
ALTER TABLE alarms ADD COLUMN severity TEXT;
ALTER TABLE alarms ADD COLUMN channel TEXT;
CREATE TABLE bands (
    spectrum INTEGER NOT NULL REFERENCES spectra ON DELETE CASCADE,
    stream TEXT NOT NULL, time REAL NOT NULL, name TEXT NOT NULL,
    low REAL NOT NULL, high REAL NOT NULL, channel TEXT NOT NULL, position INTEGER NOT NULL,
    rms REAL, unit TEXT NOT NULL
);
CREATE INDEX bands_by_spectrum ON bands (spectrum);
CREATE TABLE named_peaks (
    spectrum INTEGER NOT NULL REFERENCES spectra ON DELETE CASCADE,
    stream TEXT NOT NULL, time REAL NOT NULL, name TEXT NOT NULL,
    low REAL NOT NULL, high REAL NOT NULL, id INTEGER,
    frequency REAL, frequency_error REAL, damping REAL, damping_error REAL, power REAL
);
CREATE INDEX named_peaks_by_spectrum ON named_peaks (spectrum);
CREATE TABLE actions (
    stream TEXT NOT NULL, alarm TEXT NOT NULL, action TEXT NOT NULL, time REAL NOT NULL,
    until REAL, received REAL NOT NULL, UNIQUE (stream, time, alarm, action)
);
CREATE TABLE steps (
    stream TEXT NOT NULL, since REAL NOT NULL, time REAL NOT NULL, received REAL NOT NULL
);
CREATE INDEX steps_by_time ON steps (stream, time)
""",
}
