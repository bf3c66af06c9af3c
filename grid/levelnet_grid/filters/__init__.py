"""Filters by wavelength and by direction."""
