"""What the controller and the twin both know: the site, its physics, files and messages."""
