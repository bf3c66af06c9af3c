"""The table of edits: its rows, where each of them lies, and what it does."""
