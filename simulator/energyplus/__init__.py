"""EnergyPlus as a second plant, which shares no equations with the controller."""
