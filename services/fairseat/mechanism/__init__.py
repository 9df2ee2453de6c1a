"""The service that turns a sealed round into odds."""
