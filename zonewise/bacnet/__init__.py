"""BACnet/IP, as processes of their own that speak to the controller or the twin over MQTT."""
