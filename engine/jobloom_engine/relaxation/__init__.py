"""Tools that the lower bounds share, and the bounds that serve every objective."""
