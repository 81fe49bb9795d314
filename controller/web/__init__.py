"""The read-only page, its JSON API, health checks and metrics."""
