"""From raw readings to anomalies and depths."""
