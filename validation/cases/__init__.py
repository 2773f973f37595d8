"""The cases of a sweep or a baseline, from a grid or a table."""
