"""The weather and the prices over the horizon, from forecasts or in their absence."""
