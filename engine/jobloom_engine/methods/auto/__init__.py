"""`auto` and repair: for each kind of problem, how its searches and bounds work together."""
