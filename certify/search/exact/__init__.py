"""Search steps in rational arithmetic alone."""
