"""Synthetic surveys over a known field."""
