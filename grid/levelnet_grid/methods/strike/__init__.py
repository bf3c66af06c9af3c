"""Find the strike that neighbouring lines agree on, and carry their anomalies along it."""
