"""The errors that users see, and the means to word them."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path

_COMMANDS = str(Path(__file__).parent / "cli" / "commands.py")


class BboptError(Exception):
    """A study cannot start or go on. The message is written for the user."""


class SpecError(BboptError, ValueError):
    """A spec, a file that it names, or an argument is wrong."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    words = list(known)
    by_lower_case = {each.lower(): each for each in words}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    if not words:
        return "There are none."
    return f"Choose from: {', '.join(words[:20])}{', ...' if len(words) > 20 else ''}."


def describe(error: BaseException) -> str:
    """An exception from someone else's code, and the last line of theirs that it passed."""
    text = f"{type(error).__name__}: {error}"
    ours = (str(Path(__file__).parent), "<frozen")
    frames = traceback.extract_tb(error.__traceback__)
    # What lies above a command of ours is only Typer's way in.
    way_in = [i for i, frame in enumerate(frames) if frame.filename.startswith(_COMMANDS)]
    theirs = [
        frame for frame in frames[max(way_in, default=0) :] if not frame.filename.startswith(ours)
    ]
    if not theirs or isinstance(error, SyntaxError):  # which names its own file and line
        return text
    return f"{text} ({theirs[-1].filename}:{theirs[-1].lineno})"
