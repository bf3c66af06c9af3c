"""An index of survey files, and searches of it."""
