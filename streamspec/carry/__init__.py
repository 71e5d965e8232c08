"""Between reviews: the last full analysis, fitted again to the frames that are in memory now."""
