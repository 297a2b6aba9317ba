"""One module a format. Each has `read(path, options)`, which gives a `Source`."""
