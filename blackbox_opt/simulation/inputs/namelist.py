"""Find where each value of a FORTRAN namelist file stands, so that it can be replaced in place.

f90nml can patch a file, but it rewrites more than the values.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_GROUP = re.compile(r"(?:^|(?<=/)|(?<=[$&]end))[ \t\ufeff]*[&$](?!end\b)([a-z]\w*)", re.I | re.M)
_NAME = r"[a-z]\w*(?:\s*\([-+\d\s,:]*\))*(?:\s*%\s*[a-z]\w*(?:\s*\([-+\d\s,:]*\))*)*"
_TOKEN = re.compile(
    rf"""
    (?P<blank>\s+|![^\n]*)
    | (?P<end>/|[&$]end\b|[&$](?!\w))
    | (?P<name>{_NAME})\s*=
    | (?P<comma>,)
    | (?:(?P<repeat>\d{{1,6}})\*)?
      (?P<value>'(?:[^']|'')*+'|"(?:[^"]|"")*+"|\([^()]*\)|[^\s,/!&$='"]+|(?<=\*))
    """,
    re.VERBOSE | re.IGNORECASE,
)
_LAST_SUBSCRIPTS = re.compile(r"(.*?)(?:\(([^()]*)\))?")


class NamelistError(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Entry:
    """One value as it is written, which `3*0.5` makes stand for several elements."""

    group: str  # The second group of a name is `name#2`.
    name: str
    subscripts: tuple[int, ...]  # Of its first element: (1,) for a scalar, () if they are unknown.
    axis: int  # The subscript that goes up by `stride` from one element to the next.
    stride: int
    from_one: bool  # Its subscripts hold only if the array starts at 1.
    after_comment: bool  # A comment follows a comma, or the name, earlier in its list.
    count: int
    text: str
    start: int
    end: int

    def offset_of(self, subscripts: tuple[int, ...]) -> int | None:
        """Which of its elements, from 0, has these subscripts."""
        if len(subscripts) != len(self.subscripts):
            return None
        gaps = [a - b for a, b in zip(subscripts, self.subscripts, strict=True)]
        offset, rest = divmod(gaps.pop(self.axis), self.stride)
        return offset if 0 <= offset < self.count and not rest and not any(gaps) else None

    def element(self, offset: int) -> tuple[int, ...]:
        pairs = enumerate(self.subscripts)
        return tuple(each + offset * self.stride * (axis == self.axis) for axis, each in pairs)


def entries(text: str) -> Iterator[Entry]:
    """Names are in lower case. Text between the groups is passed over, as FORTRAN does."""
    position, seen = 0, dict[str, int]()
    while match := _GROUP.search(text, position):
        position = match.end()
        if "!" in text[text.rfind("\n", 0, match.start()) + 1 : match.start()]:
            continue
        name = match[1].lower()
        seen[name] = seen.get(name, 0) + 1
        group = name if seen[name] == 1 else f"{name}#{seen[name]}"
        found, position = _read_group(text, position, group)
        yield from found


def split_designator(text: str) -> tuple[str, str | None]:
    """`A(2)%B(1, 3)` is the name `a(2)%b` and the subscripts `1,3`."""
    match = _LAST_SUBSCRIPTS.fullmatch(re.sub(r"\s", "", text).lower())
    assert match
    return match[1], match[2]


def _read_group(text: str, position: int, group: str) -> tuple[list[Entry], int]:
    began, found = position, []
    designator, offset, separated, loose = "", 0, True, False
    while (token := _TOKEN.match(text, position)) and not token["end"]:
        if token.end() == position:
            break
        position = token.end()
        if token["name"]:
            designator, offset, separated, loose = token["name"], 0, True, False
        elif token["comma"]:
            offset += separated  # Nothing between two commas leaves an element as it is.
            separated = True
        elif token["blank"]:
            loose |= separated and token[0].startswith("!")
        else:
            count = int(token["repeat"] or 1)
            if designator:
                found.append(
                    Entry(
                        group,
                        *_place(designator, offset),
                        loose,
                        count,
                        token["value"],
                        *token.span(),
                    )
                )
            offset, separated = offset + count, False
    if not (token and token["end"]):
        line = text.count("\n", 0, began if position >= len(text) else position) + 1
        raise NamelistError(line, f"the group '{group}' does not end, or cannot be read from here")
    return found, token.end()


def _place(designator: str, offset: int) -> tuple[str, tuple[int, ...], int, int, bool]:
    name, written = split_designator(designator)
    ranges = [each.split(":") for each in (written or "1").split(",")]
    sliced = [axis for axis, each in enumerate(ranges) if len(each) > 1]
    axis = sliced[0] if sliced else 0
    try:
        subscripts = [int(each[0] or 1) for each in ranges]
        stride = int([*ranges[axis], "", ""][2] or 1)
    except ValueError:
        return name, (), 0, 1, False
    subscripts[axis] += offset * stride
    known = tuple(subscripts) if stride and len(sliced) < 2 else ()
    return name, known, axis, stride or 1, not (written and ranges[axis][0])
