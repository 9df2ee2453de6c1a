"""Every message on the log, and the state of a round that they add up to."""
