"""From odds and a seed to an allocation."""
