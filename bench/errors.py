"""The error that the command line reports without a traceback."""


class InputError(ValueError):
    """Bad input. The message names the file or setting, the cause and the remedy."""
