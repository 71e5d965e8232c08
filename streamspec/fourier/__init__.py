"""The data as the design and the check see it: tapered, transformed and summed into cells."""
