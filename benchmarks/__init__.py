"""Measurements and long studies; `make` runs them."""
