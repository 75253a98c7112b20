"""Text with `{{ fields }}` in it."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from blackbox_opt.errors import SpecError, suggest
from blackbox_opt.expressions import NAME, Expression, ExpressionError, parse_expression
from blackbox_opt.problem.space import Values
from blackbox_opt.problem.variables import Grid, Value, Variable
from blackbox_opt.simulation.inputs.formats import DoesNotFit, Format
from blackbox_opt.simulation.interface import RunFailed, SpecContext

Blame: TypeAlias = Callable[[int, str], SpecError]  # From a line's number and a message.

FIELD = re.compile(r"\{\{(?!\{)(?:([^{}\n]*)\}\})?")


@dataclass(frozen=True)
class Field:
    source: str
    line: int
    expression: Expression
    format: Format
    quote: str = ""  # What a namelist puts around text.

    def value(self, known: Values) -> Value:
        name = self.expression.sole_name
        return known[name] if name else self.expression(known)

    def render(self, known: Values) -> str:
        value = self.value(known)
        if isinstance(value, float) and math.isnan(value):
            raise RunFailed(f"{self.source} is undefined", "input")
        try:
            text = self.format.write(value)
        except DoesNotFit as error:
            raise RunFailed(f"{self.source}: {error}", "input") from None
        return self.quote + text.replace(self.quote, 2 * self.quote) + self.quote


@dataclass(frozen=True)
class Template:
    """Everything outside the fields is copied as it is."""

    parts: list[str | Field]
    folder: Path

    @property
    def fields(self) -> list[Field]:
        return [part for part in self.parts if isinstance(part, Field)]

    def pieces(self, values: Values) -> Iterator[tuple[str, Field | None]]:
        """The text at a point, piece by piece, each with the field that gave it."""
        known = {**values, "spec_dir": str(self.folder)}
        for part in self.parts:
            yield (part, None) if isinstance(part, str) else (part.render(known), part)

    def render(self, values: Values) -> str:
        return "".join(text for text, _ in self.pieces(values))


def parse_template(
    text: str, context: SpecContext, blame: Blame, delimiters: tuple[str, str] | None = None
) -> Template:
    left, right = delimiters or ("{{", "}}")
    pattern = FIELD
    if delimiters:
        pattern = re.compile(f"{re.escape(left)}(?:(.*?){re.escape(right)})?")
    names = {"spec_dir", *(variable.name for variable in context.variables)}
    parts: list[str | Field] = []
    position, counted, line = 0, 0, 1
    for match in pattern.finditer(text):
        counted, line = match.start(), line + text.count("\n", counted, match.start())
        # What is no expression, and names no variable, is the file's own: {{1, 2}, {3, 4}}.
        inside = match[1] or re.split(r"[{}\n]", text[match.end() : match.end() + 200])[0]
        meant = delimiters or names.intersection(re.findall(NAME, inside))
        if match[1] is None:
            if meant:
                raise blame(line, f"this '{left}' is not closed. End the field with '{right}'.")
            continue
        try:
            field = parse_field(match[0], match[1], line, context)
        except ValueError as problem:
            foreign = isinstance(problem, ExpressionError) and re.search(r'[,"\\]|^\s*$', inside)
            if foreign and not meant and "(" not in inside:
                continue
            raise blame(line, f"in {match[0][:80]}: {problem}") from None
        parts += [text[position : match.start()], field]
        position = match.end()
    return Template([*parts, text[position:]], context.folder)


def parse_field(source: str, inside: str, line: int, context: SpecContext) -> Field:
    """From an expression, perhaps with a colon and a format. Raises ValueError."""
    variables = {variable.name: variable for variable in context.variables}
    text, colon, descriptor = inside.partition(":")
    expression = parse_expression(text)
    samples: dict[str, Value] = {}
    for name in expression.names:
        if name != "spec_dir" and name not in variables:
            raise ValueError(f"'{name}' is not a variable. {suggest(name, variables)}")
        samples[name] = variables[name].start if name in variables else str(context.folder)
        if isinstance(samples[name], str) and not expression.sole_name:
            raise ValueError(f"'{name}' is text, which arithmetic cannot use.")
    field = Field(source, line, expression, Format.parse(descriptor.strip()) if colon else Format())
    field.format.check_suits(field.value(samples))
    if expression.sole_name in variables:
        _check_can_write(field.format, variables[expression.sole_name])
    return field


def _check_can_write(format: Format, variable: Variable) -> None:
    """Refuse a field that is too narrow for a variable's range, or too coarse for its grid."""
    probes: list[Value] = list(variable.choices)
    exact = bool(variable.choices or variable.integer or variable.step)
    if not variable.choices:
        ends = [float(variable.start), variable.lower, variable.upper]
        ends = [end for end in ends if math.isfinite(end)]
        if exact:
            grid = Grid(variable)
            ends = [grid.nearest(end, shift) for end in ends for shift in (-1, 0, 1)]
        probes = list(ends)
    for value in probes:
        try:
            text = format.write(value)
        except DoesNotFit as error:
            raise ValueError(f"{error}. Widen the field, or narrow the variable.") from None
        if (
            variable.log
            and not exact
            and not 0.5 < format.round_trip(float(value)) / float(value) < 2
        ):
            raise ValueError(f"{value} would be written as {text.strip()}. Use an E format.")
        if exact and not isinstance(value, str) and format.round_trip(value) != value:
            raise ValueError(
                f"the allowed value {value} would be written as {text.strip()}. "
                "Give the field more digits."
            )
