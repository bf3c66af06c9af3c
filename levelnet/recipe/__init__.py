"""Whole jobs, from a recipe or straight from files."""
