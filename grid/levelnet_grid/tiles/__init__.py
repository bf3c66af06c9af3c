"""Grids too large for memory: overlapping tiles over a coarse global solution, kept on disk."""
