"""From the shop to an engine problem, and from the engine's result to a plan."""
