"""Levelling with a table of edits, or onto a published result."""
