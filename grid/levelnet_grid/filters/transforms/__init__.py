"""Transforms of a potential field: derivatives, upward continuation and reduction to the pole."""
