"""The exceptions, which the bindings raise too."""


class Error(Exception):
    """Something could not be done: every start went non-finite, or a file could not be written."""


class InputError(Error, ValueError):
    """What was given is wrong. The message says where, what, and what to do."""


class ArgumentError(InputError):
    """The value of one argument is wrong.

    Attributes:
        argument: Its name.
    """

    def __init__(self, message: str, argument: str = "") -> None:
        super().__init__(message)
        self.argument = argument


class SpecError(InputError):
    """A spec or a problem has mistakes. The message shows the line of each."""


class DagnetWarning(UserWarning):
    """There is a result, and something about it that you should know."""
