"""An index of a tree of survey files: what they hold, and where."""
