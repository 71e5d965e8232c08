"""The daemon: samples in over ZeroMQ, spectra out."""
