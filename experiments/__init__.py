"""Measurements behind the docs. Run: `python -m experiments configs/experiments/NAME.toml`."""
