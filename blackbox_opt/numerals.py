"""Numbers as people and FORTRAN programs spell them."""

import math
import re

_INTEGER = re.compile(r"[+-]?[0-9]{1,300}")
_REAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([EeDd][+-]?[0-9]+)?")


def parse_numeral(text: str) -> int | float | None:
    """The finite number that the whole of `text` spells, in decimal, if it spells one."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        value = float(text.lower().replace("d", "e"))
        return value if math.isfinite(value) else None
    return None
