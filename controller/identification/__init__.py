"""Learns a site that has no fabric from its temperatures, setpoints, weather and meters."""
