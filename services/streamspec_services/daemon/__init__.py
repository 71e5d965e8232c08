"""The daemon: samples in, spectra out over ZeroMQ."""
