"""Methods and bounds for the latest end, where only the assignment matters."""
