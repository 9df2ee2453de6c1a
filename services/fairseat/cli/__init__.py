"""The fairseat command."""
