"""Work on finished results: add to their grids, apply their corrections, and compare them."""
