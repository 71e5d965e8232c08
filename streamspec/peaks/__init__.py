"""Lines and modes: finding them, fitting them, and following them from update to update."""
