"""The methods that serve several objectives. They draw on the package of each kind of problem."""
