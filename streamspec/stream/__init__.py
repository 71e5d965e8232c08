"""The parts put together: what runs on every frame, and what runs at every update."""
