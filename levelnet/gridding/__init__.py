"""Grids from line data, and corrections carried back from grids."""
