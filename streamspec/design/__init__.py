"""Automatic design: the zoom from the band and the memory, and the bank from the data."""
