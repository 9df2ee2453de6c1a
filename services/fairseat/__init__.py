"""Envy-free allocation of scarce course seats."""
