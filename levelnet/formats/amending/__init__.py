"""Hand a text file back as it came, but for new columns or the new values of a field."""
