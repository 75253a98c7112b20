"""The output rules for a listing: `after`, `line` and `regex`."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from blackbox_opt.settings import Setting, option
from blackbox_opt.simulation.interface import Reading, RunFailed
from blackbox_opt.simulation.outputs.listing import (
    Block,
    Hit,
    blocks,
    hits,
    line_number,
    lines_from,
    whole_words,
)
from blackbox_opt.simulation.outputs.places import (
    Place,
    PlaceKeys,
    ReduceKeys,
    chosen,
    read_occurrence,
    reading,
    reduced,
)
from blackbox_opt.simulation.outputs.tables import Table, check_first_page

_OCCURRENCE = "Which match counts: first, last, a number, or all."


@dataclass(frozen=True, kw_only=True)
class AfterKeys(PlaceKeys):
    after: str = option(help="Text that comes before the number.")
    skip_lines: int = option(0, "How many lines below the marker the number is.", at_least=0)
    occurrence: Setting | None = option(None, _OCCURRENCE)


@dataclass(frozen=True, kw_only=True)
class LineKeys(PlaceKeys):
    line: int = option(help="The line's number: from 1, or from the end when negative.")


@dataclass(frozen=True, kw_only=True)
class RegexKeys(ReduceKeys):
    regex: str = option(help="A regular expression whose first group is the number.")
    occurrence: Setting | None = option(None, _OCCURRENCE)


class MarkerMissing(RunFailed):
    def __init__(self, marker: str, occurrence: int | None = None) -> None:
        times = f" {abs(occurrence)} times" if occurrence and abs(occurrence) > 1 else ""
        super().__init__(f"the marker '{marker}' was not found{times}", "output")
        self.marker = marker


class AfterMarker:
    def __init__(self, rule: Setting) -> None:
        keys = self._keys = rule.parse(AfterKeys)
        self._marker = keys.after.strip()
        if not self._marker:
            raise rule["after"].error("give the text that comes before the number.")
        self._place = Place(rule, keys)
        self._pattern = whole_words(self._marker)
        if (keys.until or keys.rows) and not keys.skip_lines:
            raise rule.error("add 'skip_lines': how far below the marker the first row is.")
        self._table = Table(self._place, keys) if keys.reduce and keys.skip_lines else None
        default = None if keys.reduce and not self._table else -1
        self._occurrence = read_occurrence(keys.occurrence, keys.reduce, default)

    def __call__(self, path: Path) -> Reading:
        matches: Iterable[Hit] = hits(path, self._pattern)
        if self._table and self._keys.occurrence is None:
            matches = deque(matches, maxlen=2)
            if len(matches) == 2:
                check_first_page(matches[-1])
        found = chosen(matches, self._occurrence)
        readings = (each for hit in found for each in self._readings(path, hit))
        if result := reduced(readings, self._keys.reduce):
            return result
        raise MarkerMissing(self._marker, self._occurrence)

    def _readings(self, path: Path, hit: Hit) -> Iterator[Reading]:
        skip = self._keys.skip_lines
        if not skip:
            yield self._place.read(hit.line, hit.end)
        elif self._table:
            yield from self._table.read(hit.lines_below(path, skip))
        elif below := next(hit.lines_below(path, skip), None):
            yield self._place.read(below)
        else:
            raise RunFailed(
                f"the file ends less than {skip} lines after '{self._marker}'", "output"
            )


class NumberedLine:
    def __init__(self, rule: Setting) -> None:
        keys = self._keys = rule.parse(LineKeys)
        if keys.line == 0:
            raise rule["line"].error("lines count from 1, or from -1 for the last.")
        self._place = Place(rule, keys)

    def __call__(self, path: Path) -> Reading:
        keys = self._keys
        lines = lines_from(path, line_number(path, keys.line))
        if keys.reduce and (result := reduced(Table(self._place, keys).read(lines), keys.reduce)):
            return result
        if line := next(lines, None):
            return self._place.read(line)
        raise RunFailed(f"there is no line {keys.line}", "output")


class RegexMatch:
    def __init__(self, rule: Setting) -> None:
        keys = rule.parse(RegexKeys)
        text, self._reduce = keys.regex, keys.reduce
        try:
            self._pattern = re.compile(text, re.MULTILINE)
        except (re.error, RecursionError, OverflowError) as error:
            raise rule["regex"].error(f"mend the regular expression: {error}.") from None
        # Otherwise `\s*` would step over a blank value and take the next line's number.
        self._spans_lines = "\\n" in text or "\n" in text or bool(self._pattern.flags & re.DOTALL)
        self._sees_ends = bool(re.search(r"\(\?(<?!|>)|\\[AZz]|[*+?}]\+", text))
        self._occurrence = read_occurrence(
            keys.occurrence, keys.reduce, None if keys.reduce else -1
        )

    def __call__(self, path: Path) -> Reading:
        found = self._across_lines(path) if self._spans_lines else self._within_lines(path)
        readings = (self._reading(*each) for each in chosen(found, self._occurrence))
        if result := reduced(readings, self._reduce):
            return result
        often = " often enough" if abs(self._occurrence or 0) > 1 else ""
        raise RunFailed(f"nothing matches the regex '{self._pattern.pattern}'{often}", "output")

    def _reading(self, block: Block, match: re.Match[str]) -> Reading:
        start, end = match.span(min(1, self._pattern.groups))
        start, end = (match.end(),) * 2 if start < 0 else (start, end)
        number = block.text[start:end].lstrip()
        start = end - len(number)
        left = block.text.rfind("\n", 0, start) + 1
        line = block.line_at(start)
        if len(number.strip()) > len(line.text) - (start - left):  # It runs over a line's end.
            return reading(Block(line.number, number, line.encoding), (0, len(number)))
        return reading(line, (start - left, end - left))

    def _within_lines(self, path: Path) -> Iterator[tuple[Block, re.Match[str]]]:
        for block in blocks(path):
            # One search of the whole block spares most of a long listing the loop.
            if self._sees_ends or self._pattern.search(block.text):
                for index, text in enumerate(block.text.split("\n")):
                    for match in self._pattern.finditer(text):
                        yield Block(block.number + index, text, block.encoding), match

    def _across_lines(self, path: Path) -> Iterator[tuple[Block, re.Match[str]]]:
        """A match is taken when the block after the one that it starts in has been seen."""
        previous, done = Block(1, "", "utf-8"), 0
        for block in blocks(path):
            window = Block(previous.number, previous.text + block.text, block.encoding)
            for match in self._pattern.finditer(window.text, done):
                if match.start() >= len(previous.text):
                    break
                done = match.end()
                yield window, match
            previous, done = block, max(done - len(previous.text), 0)
        yield from ((previous, match) for match in self._pattern.finditer(previous.text, done))
