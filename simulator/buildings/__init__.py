"""Someone else's EnergyPlus building, with its own plant, as the twin."""
