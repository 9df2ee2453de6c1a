"""The event log, clock, settings, metrics and logging."""
