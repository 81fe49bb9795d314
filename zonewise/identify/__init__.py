"""Fits a lumped model of a building to its logs."""
