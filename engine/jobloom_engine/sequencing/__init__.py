"""Search and bounds for problems in which the order on a machine has to be chosen."""
