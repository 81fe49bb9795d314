"""Fits models to logs, for the daemon and `identify`: from setpoints and meters, or from watts."""
