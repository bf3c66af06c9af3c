"""The public names of this stage."""

from levelnet.editing.splitting import split_lines as split_lines
