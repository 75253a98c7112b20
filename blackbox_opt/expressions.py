"""Arithmetic over named values. The text is parsed here, and never reaches `eval`."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

from blackbox_opt.errors import suggest
from blackbox_opt.numerals import parse_numeral

MAX_LENGTH = 100_000
MAX_DEPTH = 50
NAME = r"[^\W\d]\w*"


def _extreme(choose: Callable[[tuple[float, ...]], float], *numbers: float) -> float:
    """Real if any argument is, so that max(x, 1) is always written with a decimal point."""
    chosen = choose(numbers)
    return chosen if all(isinstance(each, int) for each in numbers) else float(chosen)


_TOKEN = re.compile(
    rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[EeDd][+-]?[0-9]+)?|{NAME}|\*\*|[<>=!]=|=[<>]|\S"
)
_RELATIONS = ("<=", ">=", "==", "<", ">")
_MISSPELT_RELATIONS = {"=": "==", "=<": "<=", "=>": ">=", "≤": "<=", "≥": ">="}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "min": partial(_extreme, min),
    "max": partial(_extreme, max),
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "log10": math.log10,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
}

# A number or a name to push, or a function and the count of arguments that it pops.
Step: TypeAlias = float | str | tuple[Callable[..., float], int]


class ExpressionError(ValueError):
    """The text is not an expression."""


@dataclass(frozen=True)
class Expression:
    """A parsed expression, held in postfix order so that a long sum needs no recursion."""

    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def sole_name(self) -> str | None:
        """The name, if the expression is nothing more."""
        return self.names[0] if len(self.steps) == 1 and self.names else None

    def __call__(self, values: Mapping[str, Any]) -> float:
        """The value, or NaN if it is undefined or not finite. Integers stay integers."""
        stack: list[float] = []
        try:
            for step in self.steps:
                if isinstance(step, tuple):
                    function, count = step
                    stack[-count:] = [function(*stack[-count:])]
                    if not math.isfinite(stack[-1]):
                        return math.nan
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        except (ArithmeticError, ValueError):
            return math.nan
        return stack[0]


def parse_expression(text: str) -> Expression:
    parser = _Parser(text)
    expression = parser.expression()
    parser.finish()
    return expression


def parse_comparisons(text: str) -> list[tuple[Expression, str, Expression]]:
    """The comparisons in `a <= b`, or in a chain such as `a <= b <= c`."""
    parser = _Parser(text)
    sides, relations = [parser.expression()], []
    while relation := parser.accept(*_RELATIONS):
        relations.append(relation)
        sides.append(parser.expression())
    parser.finish()
    if not relations:
        raise ExpressionError(f"nothing is compared. Write it as '{text} <= 0', for example.")
    return [(a, op, b) for (a, b), op in zip(pairwise(sides), relations, strict=True)]


def power(base: float, exponent: float) -> float:
    result = math.pow(base, exponent)  # Unlike **, it gives no complex or endless number.
    whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if whole else result


class _Parser:
    """Recursive descent, with Python's precedence: -x^2 is -(x^2), and 2^3^2 is 2^9."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ExpressionError(f"it is longer than the limit of {MAX_LENGTH} characters.")
        self._text = text
        self._tokens = list(_TOKEN.finditer(text))
        self._position = 0
        self._depth = 0
        self._steps: list[Step] = []

    def expression(self) -> Expression:
        first, self._steps = self._position, []
        self._sum()
        span = slice(self._tokens[first].start(), self._tokens[self._position - 1].end())
        return Expression(self._text[span], tuple(self._steps))

    def accept(self, *wanted: str) -> str | None:
        token = self._peek()
        if token not in wanted:
            return None
        self._position += 1
        return token

    def finish(self) -> None:
        if self._peek():
            raise self._unexpected("an operator such as + or *")

    def _peek(self) -> str:
        return self._tokens[self._position][0] if self._position < len(self._tokens) else ""

    def _unexpected(self, wanted: str) -> ExpressionError:
        token = self._peek()
        if token in _MISSPELT_RELATIONS:
            return ExpressionError(f"write '{_MISSPELT_RELATIONS[token]}' in place of '{token}'.")
        if not token:
            hint = " Inside [ ] or { }, a comma needs quotes around it all." * (wanted == "')'")
            return ExpressionError(f"it ends where {wanted} is due.{hint}")
        hint = " A decimal number takes a point, not a comma." if token == "," else ""
        column = self._tokens[self._position].start() + 1
        return ExpressionError(f"found '{token}' at character {column}, not {wanted}.{hint}")

    def _sum(self) -> None:
        self._product()
        while sign := self.accept("+", "-"):
            self._product()
            self._steps.append((_OPERATORS[sign], 2))

    def _product(self) -> None:
        self._factor()
        while sign := self.accept("*", "/"):
            self._factor()
            self._steps.append((_OPERATORS[sign], 2))

    def _factor(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ExpressionError(f"it is nested deeper than the limit of {MAX_DEPTH} levels.")
        if sign := self.accept("+", "-"):
            self._factor()
            self._steps.append((operator.neg if sign == "-" else operator.pos, 1))
        else:
            self._atom()
            if self.accept("**", "^"):
                self._factor()
                self._steps.append((power, 2))
        self._depth -= 1

    def _atom(self) -> None:
        token = self._peek()
        if self.accept("("):
            self._sum()
            self._close()
        elif (number := parse_numeral(token)) is not None:
            self._position += 1
            self._steps.append(number)
        elif re.fullmatch(NAME, token):
            self._position += 1
            if self.accept("("):
                self._call(token)
            else:
                self._steps.append(math.pi if token == "pi" else token)
        else:
            raise self._unexpected("a number or a name")

    def _call(self, name: str) -> None:
        if name not in FUNCTIONS:
            raise ExpressionError(f"unknown function '{name}'. {suggest(name, FUNCTIONS)}")
        self._sum()
        count = 1
        while self.accept(","):
            self._sum()
            count += 1
        self._close()
        several = name in ("min", "max")
        if several != (count > 1):
            takes = "two or more arguments" if several else "one argument"
            raise ExpressionError(f"{name}() takes {takes}, not {count}.")
        self._steps.append((FUNCTIONS[name], count))

    def _close(self) -> None:
        if not self.accept(")"):
            raise self._unexpected("')'")
