"""Digests, seeds, receipts, fairness measures and verification."""
