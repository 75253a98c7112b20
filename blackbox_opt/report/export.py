"""The runs as flat records, for a spreadsheet or pandas."""

import csv
import json
from collections.abc import Iterator
from typing import Any, TextIO

from blackbox_opt.report.ledger import Ledger

_BEFORE = ("run", "status", "objective")
_AFTER = ("failure", "started", "seconds", "host")


def columns(ledger: Ledger) -> list[str]:
    """A name of the user's keeps its place, and ours makes way."""
    earlier = (name for row in ledger.rows for name in row.record.variables)
    theirs = list(dict.fromkeys([*ledger.space.axes, *earlier, *ledger.output_names]))
    before, after = (
        [f"bbopt.{n}" if n in theirs else n for n in each] for each in (_BEFORE, _AFTER)
    )
    return [*before, *theirs, *after]


def records(ledger: Ledger) -> Iterator[dict[str, Any]]:
    names = columns(ledger)
    theirs = names[len(_BEFORE) : -len(_AFTER)]
    for row in ledger.rows:
        record = row.record
        known = {**record.outputs, **record.variables}
        where = (record.started, record.seconds, record.host) if record.own else [None] * 3
        cells = [record.number, row.status, row.objective, *map(known.get, theirs)]
        cells += [row.failure.reason if row.failure else None, *where]
        yield dict(zip(names, cells, strict=True))


def write_csv(ledger: Ledger, file: TextIO) -> None:
    writer = csv.writer(file)
    writer.writerow(map(_inert, columns(ledger)))
    writer.writerows(map(_inert, record.values()) for record in records(ledger))


def write_json_lines(ledger: Ledger, file: TextIO) -> None:
    file.writelines(json.dumps(record, allow_nan=False) + "\n" for record in records(ledger))


def _inert(cell: object) -> object:
    """A spreadsheet would run this text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
