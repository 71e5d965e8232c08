"""What `estimate` takes: files, arrays, and the objects of other libraries."""
