"""The HTTP front of the log."""
