"""What can go wrong in loading, building or running a defense."""

import traceback


class NotApplicable(Exception):
    """The evidence lacks something that the defense needs. The message is the reason."""


class DefenseError(Exception):
    """A defense crashed or returned a malformed verdict. The message names it and the cause."""


class SettingError(ValueError):
    """A setting is unknown, of the wrong type or out of range."""


class LoadError(ValueError):
    """A defense cannot be found or loaded."""


class PluginWarning(UserWarning):
    """A dropped-in module or an entry point was skipped."""


def describe(error: BaseException, filename: str | None = None) -> str:
    """One line for an exception, with the last line of `filename` that it passed through."""
    text = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == filename]
    return f"{text} ({filename}, line {frames[-1].lineno})" if frames else text
