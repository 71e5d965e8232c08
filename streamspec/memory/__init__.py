"""What an update does to the frames in memory before it models them as steady."""
