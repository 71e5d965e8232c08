"""The SQLite file of spectra, peaks and alarms. docs/history.md gives its tables."""
