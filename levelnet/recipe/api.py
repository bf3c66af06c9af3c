"""The public names of this stage."""
