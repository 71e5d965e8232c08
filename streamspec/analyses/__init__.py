"""What users call for the spectra of data at hand."""
