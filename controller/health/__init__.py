"""The `status` message and its alarms."""
