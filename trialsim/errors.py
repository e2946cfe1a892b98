"""The exceptions and the warning that users meet."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class TrialsimError(Exception):
    """A failure whose message is enough for the user: the command line prints it and exits 1."""


class InputError(TrialsimError, ValueError):
    """Bad input. The message names the file, the field and the cause; the exit code is 2."""


class TrialsimWarning(UserWarning):
    """The work went ahead, but there is something that the user should know."""


def warn(message: str) -> None:
    """Give a TrialsimWarning that points at the line where the user called trialsim."""
    frame, depth, level = inspect.currentframe(), 1, 2
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] == "trialsim":
            level = depth + 1
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, TrialsimWarning, stacklevel=level)


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint to end a message about an unknown name: the nearest known one, or all of them."""
    by_folded = {option.casefold(): option for option in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean '{by_folded[nearest[0]]}'?"
    options = list(by_folded.values())
    if not options:
        return "there are none"
    return "choose from " + ", ".join(options[:20]) + (", ..." if len(options) > 20 else "")
