"""Judges what was measured, which outranks the estimate, the plan and the certificate.

`detector` is the way in. `thermometer`, `counter`, `weather_sensors`, `plant`, `room` and `model`
each watch one thing, `findings` words their alarms, and `limits` has the last word on commands.
"""
