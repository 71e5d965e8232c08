"""Linear algebra, extended precision, and what the compiled kernels share."""
