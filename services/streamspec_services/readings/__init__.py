"""Named bands and named peaks: the few numbers of a spectrum that an engineer follows."""
