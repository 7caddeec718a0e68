"""Methods and bounds for weighted completion, where each machine runs in ratio order."""
