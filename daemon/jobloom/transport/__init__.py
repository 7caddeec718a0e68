"""MQTT: connections, the embedded broker, and publishing."""
