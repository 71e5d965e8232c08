"""A reader for each format, with `read(path, request)`, and the parts that several share."""
