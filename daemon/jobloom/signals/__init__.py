"""A plant's own machine-state topics, read as up and down."""
