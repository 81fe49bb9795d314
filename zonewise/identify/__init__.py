"""Reads a user's logs, has a model fitted to them, and judges and reports it."""
