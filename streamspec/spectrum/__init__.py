"""The result, and how it is read from a solved model."""
