"""Reading and writing line data."""
