"""Another name for 'stitch'."""

from levelnet_cli.commands.stitch import command as command
