"""Spectra, samples and notices over ZeroMQ."""
