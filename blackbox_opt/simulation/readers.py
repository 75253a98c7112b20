"""The built-in output rules: `after`, `line`, `regex` and `key`."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from blackbox_opt.errors import suggest
from blackbox_opt.settings import Setting, option
from blackbox_opt.simulation.interface import Reading, RunFailed
from blackbox_opt.simulation.listing import (
    Block,
    blocks,
    find_last,
    find_line,
    last_match,
    spaced,
)
from blackbox_opt.simulation.scanning import read_field, read_value, read_whole

MAX_JSON_BYTES = 100_000_000


@dataclass(frozen=True, kw_only=True)
class RuleKeys:
    file: str = option("stdout", "The file to read, or stdout or stderr.")


@dataclass(frozen=True, kw_only=True)
class PlaceKeys(RuleKeys):
    field: int | None = option(None, "Which number of the line, from 1.", at_least=1)
    columns: str | None = option(None, "The number's columns, from 1 and inclusive.")


@dataclass(frozen=True, kw_only=True)
class AfterKeys(PlaceKeys):
    after: str = option(help="Text that comes before the number.")
    skip_lines: int = option(0, "How many lines below the marker the number is.", at_least=0)


@dataclass(frozen=True, kw_only=True)
class LineKeys(PlaceKeys):
    line: int = option(help="The line's number: from 1, or from the end when negative.")


@dataclass(frozen=True, kw_only=True)
class RegexKeys(RuleKeys):
    regex: str = option(help="A regular expression whose first group is the number.")


@dataclass(frozen=True, kw_only=True)
class JsonKeys(RuleKeys):
    key: str = option(help="A dotted path into a JSON file.")


class _Place:
    """Where in a line a number is: its `field` or its `columns`."""

    def __init__(self, rule: Setting, keys: PlaceKeys) -> None:
        self._field = keys.field
        self._columns = None
        if keys.columns is None:
            return
        if keys.field:
            raise rule.error("give 'field' or 'columns', not both.")
        span = re.fullmatch(r"(\d{1,9})(?: *- *(\d{1,9}))?", keys.columns)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]):
            raise rule["columns"].error("write the first and last column, from 1, as in 18-27.")
        self._columns = int(span[1]), int(span[2] or span[1])

    def read(self, line: Block, start: int = 0) -> Reading:
        """`start` is where the marker ends, if it is on this line."""
        if span := self._columns:
            return _reading(line, lambda: read_whole(line.columns(*span)))
        if start and self._field is None:
            return _reading(line, lambda: read_value(line.text[:start], line.text[start:]))
        return _reading(line, lambda: read_field(line.text[start:], self._field or 1))


def _reading(line: Block, read: Callable[[], float]) -> Reading:
    source = f"line {line.number}: {line.text.strip()[:200]}"
    try:
        return Reading(read(), source)
    except RunFailed as failure:
        raise RunFailed(f"{failure} ({source})", failure.kind) from None


class AfterMarker:
    def __init__(self, rule: Setting) -> None:
        keys = rule.parse(AfterKeys)
        self._marker = keys.after.strip()
        if not self._marker:
            raise rule["after"].error("give the text that comes before the number.")
        self._skip_lines = keys.skip_lines
        self._place = _Place(rule, keys)
        self._pattern = _whole_words(self._marker)

    def __call__(self, path: Path) -> Reading:
        found = find_last(path, self._pattern)
        if found is None:
            raise RunFailed(f"the marker '{self._marker}' was not found", "output")
        line, end = found
        if not self._skip_lines:
            return self._place.read(line, end)
        below = find_line(path, line.number + self._skip_lines)
        if below is None:
            raise RunFailed(
                f"the file ends less than {self._skip_lines} lines after '{self._marker}'", "output"
            )
        return self._place.read(below)


def _whole_words(marker: str) -> re.Pattern[str]:
    """A pattern for the marker, where it is not part of a longer word or number: L/D, CD.p, 1.5."""
    # The first word comes before the look behind it, which lets `re` scan for it quickly.
    first = marker.split()[0]
    back = f".{{{len(first)}}}"
    before = behind = ""
    if marker[0].isdigit():
        before = rf"(?<![\w.]{back})"
    elif re.match(r"\w", marker):  # A line printer's carriage control may stand against it.
        before = rf"(?:(?<!\w{back})|(?<=^[01]{back}))(?<![^\W\d][./]{back})"
    if re.match(r"\w", marker[-1]):
        behind = r"(?!\w|\.\d)" if marker[-1].isdigit() else r"(?!\w|[./][^\W\d])"
    rest = spaced(marker).removeprefix(re.escape(first))
    return re.compile(re.escape(first) + before + rest + behind, re.MULTILINE)


class NumberedLine:
    def __init__(self, rule: Setting) -> None:
        keys = rule.parse(LineKeys)
        if keys.line == 0:
            raise rule["line"].error("lines count from 1, or from -1 for the last.")
        self._number = keys.line
        self._place = _Place(rule, keys)

    def __call__(self, path: Path) -> Reading:
        line = find_line(path, self._number)
        if line is None:
            raise RunFailed(f"there is no line {self._number}", "output")
        return self._place.read(line)


class RegexMatch:
    def __init__(self, rule: Setting) -> None:
        text = rule.parse(RegexKeys).regex
        try:
            self._pattern = re.compile(text, re.MULTILINE)
        except (re.error, RecursionError, OverflowError) as error:
            raise rule["regex"].error(f"mend the regular expression: {error}.") from None
        # Otherwise `\s*` would step over a blank value and take the next line's number.
        self._spans_lines = "\\n" in text or "\n" in text or bool(self._pattern.flags & re.DOTALL)

    def __call__(self, path: Path) -> Reading:
        found = self._across_lines(path) if self._spans_lines else self._within_lines(path)
        if found is None:
            raise RunFailed(f"nothing matches the regex '{self._pattern.pattern}'", "output")
        line, match = found
        return _reading(line, lambda: read_whole(match[min(1, self._pattern.groups)] or ""))

    def _within_lines(self, path: Path) -> tuple[Block, re.Match[str]] | None:
        found = None
        for block in blocks(path):
            for index, text in reversed(list(enumerate(block.text.split("\n")))):
                if match := last_match(self._pattern, text):
                    found = Block(block.number + index, text, block.encoding), match
                    break
        return found

    def _across_lines(self, path: Path) -> tuple[Block, re.Match[str]] | None:
        found, previous = None, Block(1, "", "utf-8")
        for block in blocks(path):
            window = Block(previous.number, previous.text + block.text, block.encoding)
            if match := last_match(self._pattern, window.text):
                found = window.line_at(max(match.start(), match.end() - 1)), match
            previous = block
        return found


class JsonValue:
    def __init__(self, rule: Setting) -> None:
        self._key = rule.parse(JsonKeys).key

    def __call__(self, path: Path) -> Reading:
        if path.stat().st_size > MAX_JSON_BYTES:
            raise RunFailed(f"the file is over the JSON limit of {MAX_JSON_BYTES} bytes", "output")
        try:
            value = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise RunFailed(f"the file is not JSON: {error}", "output") from None
        for part in self._key.split("."):
            if isinstance(value, list) and part.isdecimal() and int(part) < len(value):
                value = value[int(part)]
            elif isinstance(value, dict) and part in value:
                value = value[part]
            else:
                hint = f". {suggest(part, value)}" if isinstance(value, dict) and value else ""
                raise RunFailed(f"there is no '{part}' for the key '{self._key}'{hint}", "output")
        if isinstance(value, bool):
            value = int(value)
        text = value if isinstance(value, str) else json.dumps(value)
        return Reading(read_whole(text), f"key {self._key}")
