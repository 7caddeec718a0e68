"""Tools that the searches share, whatever the objective."""
