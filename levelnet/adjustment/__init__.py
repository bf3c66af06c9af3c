"""Corrections from misties: one linear model, and the methods that choose within it."""
