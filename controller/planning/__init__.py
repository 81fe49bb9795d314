"""From a state, a forecast and scenarios to a checked plan with its certificate."""
