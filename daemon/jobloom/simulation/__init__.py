"""The demo's shop. It knows the daemon only by its topics, as a real one would."""
