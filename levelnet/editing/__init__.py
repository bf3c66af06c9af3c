"""Cutting tracks into lines, and cleaning raw records."""
