"""Read an MPS file: fixed or free, plain or gzipped."""

import gzip
import io
import itertools
import logging
import math
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from bbopt_lp.model import Program, Vector
from blackbox_opt import SpecError

log = logging.getLogger("blackbox_opt.lp")

MAX_LINE = 10_000

_INFINITE = 1e20
_NUMBER = re.compile(
    r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII
)
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_SENSES = {"MIN": 1, "MINIMIZE": 1, "MAX": -1, "MAXIMIZE": -1}
_INTEGERS = "this has integer variables. Add --relax to solve it as if they were continuous"


@dataclass(frozen=True)
class Model:
    program: Program
    sign: int  # The file's objective is this times the program's.
    rows: list[str]
    columns: list[str]

    def by_name(self, x: Vector, y: Vector) -> dict[str, dict[str, float]]:
        def named(names: list[str], values: Vector) -> dict[str, float]:
            return dict(zip(names, (values + 0.0).tolist(), strict=True))

        return {
            "primal": named(self.columns, x),
            "reduced_cost": named(self.columns, self.sign * self.program.reduced_costs(y)),
            "activity": named(self.rows, self.program.matrix @ x),
            "dual": named(self.rows, self.sign * y),
        }


class _Fault(Exception):
    pass


def read_mps(path: Path, relax: bool = False) -> Model:
    """Only fixed columns allow a blank in a name. The reading that gets further is taken."""
    faults = []
    for split in (str.split, _by_columns):
        reader = _Reader(split, relax)
        try:
            model = reader.read(_lines(path))
        except _Fault as fault:
            faults.append((max(reader.line, 1), str(fault)))
        except (OSError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise SpecError(f"{path}: cannot read it: {cause}.") from None
        else:
            for line, warning in reader.warnings.values():
                log.warning("%s:%d: %s.", path, line, warning)
            return model
    line, message = max(faults, key=lambda each: each[0])
    raise SpecError(f"{path}:{line}: {message}.")


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        wide = file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = io.TextIOWrapper(file, "utf-16" if wide else "utf-8-sig", errors="backslashreplace")
        yield from iter(partial(text.readline, MAX_LINE + 1), "")


def _by_columns(line: str) -> list[str]:
    line = line.rstrip()
    gaps = itertools.pairwise(_FIELDS)
    if line[61:72].strip() or any(line[end:start].strip() for (_, end), (start, _) in gaps):
        raise _Fault("a field is outside its columns. Keep to them, or use no blanks in names")
    return [field for start, end in _FIELDS if (field := line[start:end].strip())]


class _Reader:
    def __init__(self, split: Callable[[str], list[str]], relax: bool) -> None:
        self._split, self._relax = split, relax
        self.line = 0
        self.warnings: dict[str, tuple[int, str]] = {}
        self._sign, self._objective = 1, ""
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._columns: dict[str, int] = {}
        self._entries: dict[tuple[int, int], float] = {}
        self._sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, str] = {}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}

    def read(self, lines: Iterator[str]) -> Model:
        handlers: dict[str, Callable[[list[str]], None]] = {
            "NAME": lambda _: None,
            "OBJSENSE": self._sense,
            "OBJNAME": self._name_objective,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": partial(self._side, "RHS"),
            "RANGES": partial(self._side, "RANGES"),
            "BOUNDS": self._bound,
        }
        section = ""
        for self.line, text in enumerate(lines, 1):
            if len(text) > MAX_LINE:
                raise _Fault(f"this line is longer than the limit of {MAX_LINE} characters")
            if not (words := text.split()) or text[0] == "*":
                continue
            first = words[0].upper()
            heading = not text[0].isspace() and (
                len(words) == 1 or first in ("NAME", "OBJSENSE", "OBJNAME")
            )
            if not heading or (section == "OBJSENSE" and first in _SENSES):
                if section in ("", "NAME"):
                    raise _Fault("this is not MPS, which has its data under ROWS and COLUMNS")
                handlers[section](self._split(text) if text[0].isspace() else words)
            elif first == "ENDATA":
                return self._model()
            elif (section := first) not in handlers:
                raise _Fault(
                    f"'{first[:40]}' is no section of a linear program: {', '.join(handlers)}"
                )
            elif words[1:]:
                handlers[section](words[1:])
        raise _Fault("the file ends with no ENDATA, and may be cut short")

    def _sense(self, words: list[str]) -> None:
        if (word := " ".join(words).upper()) not in _SENSES:
            raise _Fault("write MIN or MAX")
        self._sign = _SENSES[word]

    def _name_objective(self, words: list[str]) -> None:
        self._objective = " ".join(words)

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise _Fault("write a row as its type, N, L, G or E, and its name")
        if words[1] in self._rows:
            raise _Fault(f"the row '{words[1]}' is given twice. Rename one")
        self._rows[words[1]] = len(self._kinds)
        self._kinds.append(words[0].upper())

    def _column(self, words: list[str]) -> None:
        if "'MARKER'" in words or words[-1:] in (["INTORG"], ["INTEND"]):
            if not self._relax:
                raise _Fault(_INTEGERS)
            return
        if len(words) not in (3, 5):
            raise _Fault("write a column's name, and then one or two rows, each with its value")
        column = self._columns.setdefault(words[0], len(self._columns))
        for row, value in self._pairs(words[1:]):
            if (row, column) in self._entries or math.isinf(value):
                raise _Fault(f"'{words[0]}' needs one finite value in a row. Mend or remove this")
            self._entries[row, column] = value

    def _side(self, section: str, words: list[str]) -> None:
        if not 2 <= len(words) <= 5:
            raise _Fault("write a set's name, and then one or two rows, each with its value")
        named = len(words) % 2
        if self._in_first_set(section, words[0] * named):
            for row, value in self._pairs(words[named:]):
                if self._sides[section].setdefault(row, value) != value:
                    raise _Fault("this row has another value already. Remove one")

    def _bound(self, words: list[str]) -> None:
        kind, *rest = words or [""]
        kind = kind.upper()
        if kind in ("BV", "LI", "UI") and not self._relax:
            raise _Fault(_INTEGERS)
        if kind not in ("LO", "UP", "FX", "FR", "MI", "PL", "BV", "LI", "UI"):
            raise _Fault(f"'{kind[:40]}' is no continuous bound. Use LO, UP, FX, FR, MI or PL")
        bare = kind in ("FR", "MI", "PL", "BV")  # Some writers give these a value all the same.
        valued = (
            not bare
            or len(rest) == 3
            or (len(rest) == 2 and rest[1] not in self._columns and rest[0] in self._columns)
        )
        if not 1 <= len(rest) - valued <= 2:
            raise _Fault("write a bound as its type, a set's name, the column and the value")
        value = _number(rest.pop()) if valued else 0.0
        if (column := self._columns.get(rest[-1])) is None:
            raise _Fault(f"there is no column '{rest[-1]}'. Add it under COLUMNS")
        if not self._in_first_set("BOUNDS", "".join(rest[:-1])):
            return
        if kind in ("UP", "UI") and value < 0 and column not in self._lower:
            self._lower[column] = -math.inf
            self.warnings.setdefault(
                kind, (self.line, "an upper bound below 0 opens the lower one")
            )
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1}
        for bounds, new in ((self._lower, lower), (self._upper, upper)):
            if kind in new:
                bounds[column] = new[kind]

    def _in_first_set(self, section: str, name: str) -> bool:
        if not name or self._sets.setdefault(section, name) == name:
            return True
        self.warnings.setdefault(section, (self.line, f"only the first set of {section} is used"))
        return False

    def _pairs(self, words: list[str]) -> Iterator[tuple[int, float]]:
        for name, text in zip(words[::2], words[1::2], strict=True):
            if name not in self._rows:
                raise _Fault(f"there is no row '{name}'. Add it under ROWS")
            yield self._rows[name], _number(text)

    def _model(self) -> Model:
        kinds, n = np.array(self._kinds, dtype=str), len(self._columns)
        if not n or (self._objective and self._objective not in self._rows):
            raise _Fault(f"there is no row '{self._objective}'" if n else "there are no COLUMNS")
        places = np.array(list(self._entries)).T
        matrix = sparse.csr_array((list(self._entries.values()), places), shape=(len(kinds), n))
        rhs = _dense(self._sides["RHS"], len(kinds), 0)
        lower, upper = np.where(kinds == "L", -np.inf, rhs), np.where(kinds == "G", np.inf, rhs)
        for row, width in self._sides["RANGES"].items():
            if kinds[row] == "L" or (kinds[row] == "E" and width < 0):
                lower[row] = rhs[row] - abs(width)
            else:
                upper[row] = rhs[row] + abs(width)
        goal = (
            [self._rows[self._objective]] if self._objective else np.flatnonzero(kinds == "N")[:1]
        )
        kept = kinds != "N"
        program = Program(
            cost=self._sign * matrix[goal].sum(axis=0),
            constant=-self._sign * float(rhs[goal].sum()),
            matrix=matrix[kept],
            row_lower=lower[kept],
            row_upper=upper[kept],
            lower=_dense(self._lower, n, 0),
            upper=_dense(self._upper, n, np.inf),
        )
        rows = [name for name, row in self._rows.items() if kept[row]]
        return Model(program, self._sign, rows, list(self._columns))


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise _Fault(f"'{text[:40]}' is not a number. Write it as 1234.5")
    value = float(text.lower().replace("d", "e"))
    return value if abs(value) < _INFINITE else math.copysign(math.inf, value)


def _dense(values: dict[int, float], size: int, default: float) -> Vector:
    vector = np.full(size, float(default))
    vector[list(values)] = list(values.values())
    return vector
