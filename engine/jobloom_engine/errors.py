"""The ways in which the engine refuses."""


class ProblemError(ValueError):
    """The arrays do not describe a scheduling problem."""


class UnsupportedError(ValueError):
    """The chosen method does not cover this problem."""


class InvalidScheduleError(ValueError):
    """A schedule breaks a rule of its problem."""


class TooLargeError(Exception):
    """Raised by a method whose model would be too large; callers see an UnsupportedError."""
