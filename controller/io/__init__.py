"""The controller's edges: readings and commands coming in, setpoints going out."""
