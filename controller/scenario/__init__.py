"""The scenario approach as mathematics, with no knowledge of buildings."""
