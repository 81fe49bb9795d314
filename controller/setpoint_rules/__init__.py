"""Plans thermostat setpoints on a learnt model: when to start, and whether to move load."""
