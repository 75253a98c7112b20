"""A CSV file of runs that were made elsewhere."""

import csv
import io
import logging
import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from blackbox_opt.errors import SpecError, suggest
from blackbox_opt.numerals import parse_numeral
from blackbox_opt.problem.space import Space
from blackbox_opt.problem.variables import Value, Variable
from blackbox_opt.spec.text_file import read_text
from blackbox_opt.study import EarlierRun

log = logging.getLogger(__name__)

MAX_BYTES = 100_000_000

_NO_VALUE = re.compile(r"|[+-]?(nan|inf|infinity)|#?n/?a|null|none|fail(ed)?|\*+", re.IGNORECASE)


def read_earlier_runs(
    path: Path, space: Space, needed: Collection[str], known: Collection[str]
) -> list[EarlierRun]:
    """A row that lacks a `needed` output is a failed run. Columns that are not known are left."""
    rows, comma = _table(path, [*space.axes, *sorted(needed)])
    runs, outside = [], []
    for line, row in rows:
        where = f"{path}:{line}"
        values = {each.name: _value(each, row[each.name], comma, where) for each in space.variables}
        cells = {
            name: row[name]
            for name in [*needed, *known]
            if not _NO_VALUE.fullmatch(row.get(name, ""))
        }
        outputs = {name: _number(name, cell, comma, where) for name, cell in cells.items()}
        if space.admits(values):
            runs.append(EarlierRun(values, outputs, failed=not outputs.keys() >= set(needed)))
        else:
            outside.append(line)
    if outside:
        log.warning(
            "%s:%d: this row is outside the bounds, steps or choices. %d such are left out.",
            path,
            outside[0],
            len(outside),
        )
    return runs


def _table(path: Path, wanted: list[str]) -> tuple[Iterator[tuple[int, dict[str, str]]], bool]:
    """The rows by line, and whether a comma may be a decimal one."""
    text = read_text(path, MAX_BYTES)
    headings = [
        (
            number,
            delimiter,
            _tidy(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])),
        )
        for number, line in enumerate(text[:1_000_000].split("\n")[:20], 1)
        for delimiter in ",;\t"
        if len(line) < csv.field_size_limit()
    ] or [(1, ",", [])]
    first, delimiter, names = max(
        headings, key=lambda each: (len({*wanted} & {*each[2]}), len(each[2]))
    )
    for name in wanted:
        if names.count(name) != 1:
            hint = "Remove one." if name in names else suggest(name, filter(None, names))
            raise SpecError(f"{path}:{first}: one column must be headed '{name}'. {hint}")

    def rows() -> Iterator[tuple[int, dict[str, str]]]:
        body = io.StringIO("".join(text.split("\n", first)[first:]))
        reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in map(_tidy, reader):
                line = first + reader.line_num
                if not any(cells) or cells == names or cells[0].startswith("# "):
                    continue
                if any(cells[len(names) :]) or any(names[len(cells) :]):
                    raise SpecError(
                        f"{path}:{line}: this row has {len(cells)} cells, and the heading "
                        f"{len(names)}. Give each a cell, and write decimals with a point."
                    )
                yield line, dict(zip(names, cells, strict=False))
        except csv.Error as error:
            raise SpecError(
                f"{path}:{first + reader.line_num}: {error}. Check the quotes."
            ) from None

    return rows(), delimiter == ";"


def _tidy(cells: list[str]) -> list[str]:
    """`bbopt export` puts an apostrophe before text that a spreadsheet would take for a formula."""
    return [re.sub(r"^'(?=[-=+@])", "", cell.strip()) for cell in cells]


def _value(variable: Variable, cell: str, comma: bool, where: str) -> Value:
    if isinstance(variable.start, str):
        return cell
    number = _number(variable.name, cell, comma, where)
    return int(number) if isinstance(variable.start, int) and number.is_integer() else number


def _number(name: str, cell: str, comma: bool, where: str) -> float:
    number = parse_numeral((cell.replace(",", ".") if comma else cell).replace("\u2212", "-"))
    if number is None or not math.isfinite(number):
        raise SpecError(
            f"{where}: {name}: '{cell[:40]}' is not a plain number. Write it as 1234.5."
        )
    return float(number)
