"""The controller daemon: it knows the site file and the messages, and nothing of the twin."""
