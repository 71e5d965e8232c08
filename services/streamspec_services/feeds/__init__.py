"""Sources of samples, each delivering `Samples`."""
