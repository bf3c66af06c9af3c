"""One module for each command, named after it, with a function ``command``.

The first line of a module's docstring is the command's entry in ``levelnet --help``, and the docstring
of ``command`` is its own help, which ends with an example. ``main.STAGES`` gives its place in the list.
"""
