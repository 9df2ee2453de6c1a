"""Seats for money: the odds of the most total value, their prices, and VCG payments."""
