"""PEST's instruction files, which steer a cursor down an output file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from blackbox_opt.simulation.inputs.ptf import pest_name
from blackbox_opt.simulation.inputs.templates import Blame
from blackbox_opt.simulation.interface import Reading, RunFailed
from blackbox_opt.simulation.outputs.listing import Block, lines_from
from blackbox_opt.simulation.outputs.places import at, reading
from blackbox_opt.simulation.outputs.readers import MarkerMissing
from blackbox_opt.simulation.outputs.scanning import Span

_HEADER = re.compile(r"\ufeff?\s*[pj]if[ \t]+([^\w\s\[\]()!:&])\s*", re.IGNORECASE)
_ITEM = r"""\s*(?:
    {mark}(?P<marker>[^{mark}]+){mark} | l(?P<advance>[1-9]\d{{0,8}})\b | t(?P<tab>\d{{1,9}})\b
    | (?P<blank>w)\b | !(?P<free>[^!\s]+)!
    | (?: \[(?P<fixed>[^\]\s]+)\] | \((?P<semi>[^)\s]+)\) )
      (?P<first>[1-9]\d{{0,8}}):(?P<last>\d{{1,9}})
)"""
_READS = ("free", "fixed", "semi")


@dataclass(frozen=True)
class _Item:
    kind: str
    text: str
    columns: tuple[int, int]


class Instructions:
    def __init__(self, text: str, blame: Blame) -> None:
        header, *lines = re.split(r"\r\n?|\n", text)
        if not (match := _HEADER.fullmatch(header)):
            raise blame(1, "an instruction file begins with 'pif' and a delimiter, as in 'pif @'.")
        pattern = re.compile(_ITEM.format(mark=re.escape(match[1])), re.VERBOSE | re.IGNORECASE)
        self._lines: list[list[_Item]] = []
        self.names: list[str] = []
        seen = {"dum"}
        for number, line in enumerate(lines, 2):
            continued = line.lstrip().startswith("&") and bool(self._lines)
            items = list(_items(pattern, line.strip()[continued:], number, blame))
            if continued:
                self._lines[-1] += items
            elif items and items[0].kind not in ("marker", "advance"):
                raise blame(number, "begin the line with a marker, or a line advance such as l1.")
            elif items:
                self._lines.append(items)
            for name in (pest_name(each.text) for each in items if each.kind in _READS):
                if name.lower() not in seen:
                    self.names.append(name)
                elif name.lower() != "dum":
                    raise blame(number, f"'{name}' is read twice. Rename one.")
                seen.add(name.lower())

    def __call__(self, path: Path) -> Iterator[tuple[str, Reading]]:
        lines = lines_from(path, 1)
        for items in self._lines:
            # A line that lacks one of the leading markers is passed over.
            leading = next((i for i, each in enumerate(items) if each.kind != "marker"), len(items))
            line, cursor = _find(lines, items[:leading]) if leading else (None, 0)
            for item, following in zip(items[leading:], [*items, None][leading + 1 :], strict=True):
                if item.kind == "advance":
                    line, cursor = _advance(lines, int(item.text)), 0
                    continue
                assert line
                start, cursor = _move(line, cursor, item, following)
                if item.kind in _READS and item.text.lower() != "dum":
                    yield pest_name(item.text), reading(line, (start, cursor))


def _items(pattern: re.Pattern[str], line: str, number: int, blame: Blame) -> Iterator[_Item]:
    position = 0
    while position < len(line):
        if not (match := pattern.match(line, position)):
            word = line[position:].split()[0][:40]
            raise blame(number, f"'{word}' is not an instruction. Check its delimiters.")
        kind, text = next(each for each in match.groupdict().items() if each[1])
        columns = int(match["first"] or 0), int(match["last"] or 0)
        if columns[0] > columns[1]:
            raise blame(number, "the first column is after the last. Swap them.")
        yield _Item(kind, text, columns)
        position = match.end()


def _find(lines: Iterator[Block], markers: list[_Item]) -> tuple[Block, int]:
    for line in lines:
        cursor = 0
        for marker in markers:
            if (cursor := line.text.find(marker.text, cursor)) < 0:
                break
            cursor += len(marker.text)
        else:
            return line, cursor
    raise MarkerMissing(" ".join(each.text for each in markers))


def _advance(lines: Iterator[Block], count: int) -> Block:
    for index, line in enumerate(lines, 1):
        if index == count:
            return line
    raise RunFailed(f"the file ends before the advance l{count} does", "output")


def _move(line: Block, cursor: int, item: _Item, following: _Item | None) -> Span:
    """What the item passes over. The cursor goes to its end."""
    text, span = line.text, None
    if item.kind == "tab":
        span = line.span_of_columns(1, int(item.text))
    elif item.kind == "fixed":
        span = line.span_of_columns(*item.columns)
    elif item.kind == "marker":
        span = _span(re.escape(item.text), text, cursor)
    elif item.kind == "blank":
        span = _span(r"\s+(?=\S)", text, cursor)
    elif item.kind == "semi":  # The number has at least one character within the columns.
        first, last = line.span_of_columns(*item.columns)
        words = (each.span() for each in re.finditer(r"\S+", text))
        span = next((each for each in words if each[1] > first and each[0] < last), None)
    elif span := _span(r"[^\s,]+", text, cursor):
        if following and following.kind == "marker":  # It may follow with no blank between.
            stop = text.find(following.text, span[0] + 1)
            span = span[0], stop if 0 <= stop < span[1] else span[1]
        elif re.match(r",\d", text[span[1] :]) and "." not in text and text.count(",") == 1:
            raise at(line, RunFailed("the comma may be part of the number", "output"))
    if span is None:
        raise at(line, RunFailed(f"the line ends before '{item.text}' is found", "output"))
    return span


def _span(pattern: str, text: str, cursor: int) -> Span | None:
    match = re.compile(pattern).search(text, cursor)
    return match and match.span()
