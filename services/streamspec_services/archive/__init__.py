"""`analyze` over many files, as one table."""
