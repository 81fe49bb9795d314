"""The three inputs of a zone, and what each is called in site files and payloads."""

# The last axis of every array of inputs, in this order.
INPUT_KINDS = ("blinds", "heating", "cooling")
BLIND, HEATING, COOLING = range(3)
OUTPUT_KINDS = {"blind": BLIND, "heating": HEATING, "cooling": COOLING}
INPUT_FIELDS = ("blind_closed", "heating_w_m2", "cooling_w_m2")
