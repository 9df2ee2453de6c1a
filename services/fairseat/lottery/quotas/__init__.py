"""The draw under quotas. docs/quota-draw.md specifies it."""
