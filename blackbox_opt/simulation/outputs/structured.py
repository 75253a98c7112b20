"""The output rules for files with a structure: `key` for JSON, and `csv`."""

import csv
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blackbox_opt.errors import suggest
from blackbox_opt.settings import Setting, is_quoted, option
from blackbox_opt.simulation.interface import Reading, RunFailed
from blackbox_opt.simulation.outputs.listing import Block, lines_from
from blackbox_opt.simulation.outputs.places import ReduceKeys, at, chosen, reduced
from blackbox_opt.simulation.outputs.scanning import read_whole

MAX_JSON_BYTES = 100_000_000

_LINES_ABOVE_HEADER = 100
_NUMBER = re.compile(r"""(^|[,;\t])[\s"]*([-+.\d*]|(nan|inf|infinity)\b)""", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class JsonKeys(ReduceKeys):
    key: str = option(help="A dotted path into a JSON file.")


@dataclass(frozen=True, kw_only=True)
class CsvKeys(ReduceKeys):
    csv: str = option(help="A column's heading, or its number from 1.")
    row: int | None = option(None, "The row: from 1, or from the end when negative.")


class JsonValue:
    def __init__(self, rule: Setting) -> None:
        keys = rule.parse(JsonKeys)
        self._key, self._reduce = keys.key, keys.reduce

    def __call__(self, path: Path) -> Reading:
        if path.stat().st_size > MAX_JSON_BYTES:
            raise RunFailed(f"the file is over the JSON limit of {MAX_JSON_BYTES} bytes", "output")
        try:
            value = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise RunFailed(f"the file is not JSON: {error}", "output") from None
        if result := reduced(self._readings(value, self._key.split(".")), self._reduce):
            return result
        raise RunFailed(f"the list at the key '{self._key}' is empty", "output")

    def _readings(self, value: Any, parts: list[str]) -> Iterator[Reading]:
        part, *rest = parts or ["*"]
        if self._reduce and part == "*" and isinstance(value, list | dict):
            for item in value.values() if isinstance(value, dict) else value:
                yield from self._readings(item, rest)
        elif not parts:
            value = int(value) if isinstance(value, bool) else value
            text = value if isinstance(value, str) else json.dumps(value)
            yield Reading(read_whole(text), f"key {self._key}")
        elif (
            isinstance(value, list)
            and re.fullmatch(r"-?\d+", part)
            and -len(value) <= int(part) < len(value)
        ):
            yield from self._readings(value[int(part)], rest)
        elif isinstance(value, dict) and part in value:
            yield from self._readings(value[part], rest)
        elif isinstance(value, dict) and rest and any(key.startswith(f"{part}.") for key in value):
            yield from self._readings(value, [f"{part}.{rest[0]}", *rest[1:]])
        else:
            hint = f". {suggest(part, value)}" if isinstance(value, dict) and value else ""
            raise RunFailed(f"there is no '{part}' for the key '{self._key}'{hint}", "output")


class CsvColumn:
    def __init__(self, rule: Setting) -> None:
        keys = self._keys = rule.parse(CsvKeys)
        if keys.row == 0 or (keys.row and keys.reduce):
            raise rule["row"].error("rows count from 1, or from -1; and 'reduce' takes them all.")
        numbered = re.fullmatch(r"[1-9]\d{0,5}", keys.csv) and not is_quoted(rule["csv"])
        self._index = int(keys.csv) - 1 if numbered else None

    def __call__(self, path: Path) -> Reading:
        keys = self._keys
        rows = chosen(self._rows(path), None if keys.reduce else keys.row or -1)
        if result := reduced((self._read(*each) for each in rows), keys.reduce):
            return result
        raise RunFailed(f"there is no row {keys.row}" if keys.row else "it has no rows", "output")

    def _rows(self, path: Path) -> Iterator[tuple[Block, str, int, int]]:
        """Each row below the heading, its delimiter, the wanted column, and how many are due."""
        lines = (line for line in lines_from(path, 1) if line.text.strip(" \t,;"))
        headings: list[str] = []
        for line, _ in zip(lines, range(_LINES_ABOVE_HEADER), strict=False):
            bare = re.sub(r'"[^"]*"', "", line.text)
            delimiter = next((each for each in ";\t," if each in bare), ",")
            cells = _cells(line.text.lstrip("# "), delimiter)
            headings = max(headings, cells, key=len)
            if self._index is None and cells.count(self._keys.csv) > 1:
                raise RunFailed(f"two columns are headed '{self._keys.csv}'", "output")
            if self._index is None and self._keys.csv in cells:
                index = cells.index(self._keys.csv)
                break
            if self._index is not None and self._index < len(cells) and line.text[0] != "#":
                index = self._index
                if re.match(r"[-+.\d*]|nan$|inf(inity)?$", cells[index], re.IGNORECASE):
                    yield line, delimiter, index, len(cells)
                break
        else:
            hint = suggest(self._keys.csv, headings)
            raise RunFailed(f"there is no column '{self._keys.csv}'. {hint}".rstrip("."), "output")
        for each in (each for each in lines if each.text[0] != "#"):
            if _NUMBER.search(each.text):
                yield each, delimiter, index, len(cells)
            elif each.number > line.number + 1 and each.text != line.text:  # Units come first.
                raise at(each, RunFailed("another table seems to begin here", "output"))

    def _read(self, line: Block, delimiter: str, index: int, count: int) -> Reading:
        cells = _cells(line.text, delimiter)
        try:
            if len(cells) != count or index >= count:
                raise RunFailed(f"this row has {len(cells)} cells, not {count}", "output")
            value = read_whole(cells[index].replace(",", ".") if delimiter == ";" else cells[index])
        except RunFailed as failure:
            raise at(line, failure) from None
        start = line.text.find(cells[index], sum(len(each) + 1 for each in cells[:index]))
        return Reading(value, f"line {line.number}", line.text, (start, start + len(cells[index])))


def _cells(text: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    while cells and not cells[-1].strip():  # Some writers end each line with the delimiter.
        cells.pop()
    return [each.strip() for each in cells]
