"""Find the numbers in a line that a FORTRAN program printed."""

import re
from collections.abc import Iterator

from blackbox_opt.simulation.interface import RunFailed

_INTEGER = r"[+-]?[0-9]+"
_DECIMAL = r"[+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+)"
_EXPONENT = r"(?:[EDQ][+-]?|[ ][ED][+-])[0-9]+"
_BLANK_EXPONENT = r"[ED][ ][0-9]{2}(?![0-9.])"  # Old runtimes print a blank for the plus sign.
_BARE_EXPONENT = r"[+-][0-9]{3}(?![0-9.])"  # A three-digit exponent pushes out its E.
_REAL = rf"{_DECIMAL}(?:{_EXPONENT}|{_BLANK_EXPONENT}|{_BARE_EXPONENT})?|{_INTEGER}{_EXPONENT}"
_NOT_FINITE = r"[+-]?(?:NAN[QS]?|INF(?:INITY)?|1\.\#\w+(?:[+-][0-9]+)?|N/A)(?!\w)"

_TOKEN = re.compile(
    rf"""
    (?P<not_finite>{_NOT_FINITE})
    | (?P<stars>\*{{2,}})
    | \.{{2,}}                                  # leader dots
    | 1/(?=[^\W\d])                             # a unit such as 1/S
    | [^\W\d]\w*(?:\.\d+)*                      # a word, with its digits: X1, v2.3
      (?:(?:-|\^-?|\*\*-?)\d++(?!\.\d))*        # NODE-12, m^2, IN**3
    | (?:(?P<repeat>[1-9][0-9]{{0,8}})\*)?      # list-directed output writes 3*0.5
      (?:(?P<real>{_REAL})|(?P<integer>{_INTEGER}))
    """,
    re.VERBOSE | re.IGNORECASE,
)
_WHOLE = re.compile(f"{_REAL}|{_INTEGER}", re.IGNORECASE)
_WORD_END = re.compile(r"[^\W\d]\w*")
_CUT_SHORT = re.compile(r"[ED][+-]", re.IGNORECASE)
_LOOSE_MINUS = re.compile(r"\u2212|(?<=[=:]) *- +(?=[0-9.])")
_COMMA_INSIDE = re.compile(r",[0-9]")
_RUNS_ON = re.compile(r"\.[0-9]")
_UNSURE_EXPONENT = re.compile(r"[+-]?[0-9]{2,}\.[0-9]*[+-][0-9]{3}")


def read_field(text: str, position: int) -> float:
    """The `position`-th number in `text`, counted from 1."""
    count = 0
    for field, repeat, _ in _fields(text):
        count += repeat
        if count >= position:
            return read_whole(field)
    raise _too_few(position, count)


def read_value(marker: str, text: str) -> float:
    """The first number in the text that follows a marker, if it is clearly that marker's own."""
    first = next(_fields(text), None)
    if first is None:
        raise _too_few(1, 0)
    field, _, match = first
    if (marker[-1] + match.string[: match.start()]).count("=") > 1:
        doubt = "the first number is after another '='"
    elif match["integer"] and _COMMA_INSIDE.match(match.string, match.end()):
        doubt = f"the comma after {field} may be part of the number"
    else:
        return read_whole(field)
    raise RunFailed(f"{doubt}. Add 'field: 1' to take it all the same", "output")


def _too_few(position: int, count: int) -> RunFailed:
    found = f"only {count}" if count else "none"
    return RunFailed(f"number {position} is wanted, and there is {found}", "output")


def read_whole(text: str) -> float:
    """The one number that `text` holds, with nothing else but blanks."""
    text = text.strip().replace("\u2212", "-")
    if _WHOLE.fullmatch(text):
        text = re.sub(r" ?[EeDdQq] ?|(?<=[0-9.])(?=[+-])", "e", text)
        return float(text)
    if re.fullmatch(r"\*+", text):
        raise RunFailed("the number overflowed its field and was printed as asterisks", "overflow")
    if re.fullmatch(_NOT_FINITE, text, re.IGNORECASE):
        raise RunFailed(f"the value is {text}", "not finite")
    raise RunFailed(f"'{text[:60]}' is not a number" if text else "the place is blank", "output")


def _fields(text: str) -> Iterator[tuple[str, int, re.Match[str]]]:
    """Each number's text, how many times it stands, and where."""
    text = _LOOSE_MINUS.sub("-", text)
    position = 0
    while match := _TOKEN.search(text, position):
        position = match.end()
        field = match["not_finite"] or match["stars"] or match["real"] or match["integer"]
        if field is None:
            continue
        if match["integer"] and (word := _WORD_END.match(text, position)):
            position = word.end()
            # 2ND and 3D are words, but in "time = 12s" the letters are a unit.
            if not text[: match.start()].rstrip().endswith(("=", ":")):
                continue
        if match["real"] and (_RUNS_ON.match(text, position) or _UNSURE_EXPONENT.fullmatch(field)):
            joined = text[match.start() :].split()[0]
            raise RunFailed(
                f"the numbers in '{joined[:60]}' run together: pick one with 'columns'", "output"
            )
        if match["real"] and _CUT_SHORT.match(text, position):
            raise RunFailed(f"the exponent of {field} is cut short", "output")
        yield field, int(match["repeat"] or 1), match
