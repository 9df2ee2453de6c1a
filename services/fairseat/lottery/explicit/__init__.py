"""Odds written out as a list of allocations with weights."""
