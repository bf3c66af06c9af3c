"""Join ranked grids into one."""
