"""Faults of a sensor or its feed, seen in the blocks as they come. They need no settings."""
