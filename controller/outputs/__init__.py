"""What goes out: setpoints, device writes, the schedule and discovery."""
