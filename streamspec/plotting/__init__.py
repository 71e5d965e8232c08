"""Pictures of spectra, and the Welch estimate that they are drawn over."""
