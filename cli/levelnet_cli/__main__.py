"""``python -m levelnet_cli``."""

from levelnet_cli.main import main

raise SystemExit(main())
