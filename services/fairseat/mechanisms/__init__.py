"""From a market to odds."""
