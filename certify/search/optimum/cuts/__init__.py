"""A file for each separator. A cut knows the terms or the nodes that prove it."""
