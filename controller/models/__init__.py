"""Where the model comes from: the site file's fabric, or the building's own logs."""
