"""Why lines disagree: faults of a whole survey that can be named, and some of them undone."""
