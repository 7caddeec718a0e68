"""Failures that are told to the user as one line, with no traceback."""


class JobloomError(Exception):
    """Something outside the program is wrong: a port is taken, a broker is away."""

    exit_status = 1


class InputError(JobloomError):
    """A message, file or setting is wrong. The text names the place and the cause."""

    exit_status = 2
