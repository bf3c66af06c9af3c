"""The ``levelnet`` command: arguments, progress and messages."""
