"""A spectrum as pictures and tables. Their libraries are imported only when one is asked for."""
