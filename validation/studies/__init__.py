"""One module per command: its function and its result."""
