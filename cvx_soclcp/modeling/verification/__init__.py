"""What holds for a model: `verify` for its values, and `diagnose` for its data."""
