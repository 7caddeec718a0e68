"""Problems with steps: jobs tied by arcs, waits and orders."""
