"""A daemon that schedules a shop floor's unlike machines over MQTT."""
