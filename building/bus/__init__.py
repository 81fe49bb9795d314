"""What passes over MQTT, and the connection that carries it."""
