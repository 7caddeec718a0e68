"""Every message format, and the one decoder that MQTT and files share."""
