"""Where lines meet, and how their values differ there."""
