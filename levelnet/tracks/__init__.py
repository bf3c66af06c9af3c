"""The table of line data, and its geometry."""
