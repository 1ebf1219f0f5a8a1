"""The exceptions, which the bindings raise too."""


class Error(Exception):
    """Something could not be done: every start went non-finite, or a file could not be written."""


class InputError(Error, ValueError):
    """What was given is wrong. The message says where, what, and what to do."""


class DagnetWarning(UserWarning):
    """There is a result, and something about it that you should know."""
