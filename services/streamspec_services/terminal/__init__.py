"""Spectra as text: tables, charts and JSON."""
