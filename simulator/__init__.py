"""The SimPy twin of a building. It meets the controller through messages alone."""
