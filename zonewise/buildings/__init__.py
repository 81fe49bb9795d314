"""Writes the site that matches an EnergyPlus file, from runs of that file."""
