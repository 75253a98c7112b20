"""Text with `{{ fields }}` in it."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from blackbox_opt.errors import SpecError, suggest
from blackbox_opt.expressions import Expression, parse_expression
from blackbox_opt.problem.space import Values
from blackbox_opt.problem.variables import Grid, Value, Variable
from blackbox_opt.simulation.formats import DoesNotFit, Format
from blackbox_opt.simulation.interface import RunFailed, SpecContext

FIELD = re.compile(r"\{\{(?!\{)(?:([^{}\n]*)\}\})?")


@dataclass(frozen=True)
class Field:
    source: str
    line: int
    expression: Expression
    format: Format

    def value(self, known: Values) -> Value:
        name = self.expression.sole_name
        return known[name] if name else self.expression(known)

    def render(self, known: Values) -> str:
        value = self.value(known)
        if isinstance(value, float) and math.isnan(value):
            raise RunFailed(f"{self.source} is undefined", "input")
        try:
            return self.format.write(value)
        except DoesNotFit as error:
            raise RunFailed(f"{self.source}: {error}", "input") from None


class Template:
    """Everything outside the fields is copied as it is."""

    def __init__(
        self, text: str, context: SpecContext, error: Callable[[int, str], SpecError]
    ) -> None:
        self._folder = str(context.folder)
        self.parts: list[str | Field] = []
        variables = {variable.name: variable for variable in context.variables}
        position, line = 0, 1
        for match in FIELD.finditer(text):
            literal = text[position : match.start()]
            position, line = match.end(), line + literal.count("\n")
            if match[1] is None:
                raise error(line, "this '{{' is not closed. End the field with '}}' on its line.")
            try:
                field = self._parse_field(match, line, variables)
            except (ValueError, RunFailed) as problem:
                raise error(line, f"in {match[0][:80]}: {problem}") from None
            self.parts += [literal, field]
        self.parts.append(text[position:])

    @property
    def fields(self) -> list[Field]:
        return [part for part in self.parts if isinstance(part, Field)]

    def pieces(self, values: Values) -> Iterator[tuple[str, Field | None]]:
        """The text at a point, piece by piece, each with the field that gave it."""
        known = {**values, "spec_dir": self._folder}
        for part in self.parts:
            yield (part, None) if isinstance(part, str) else (part.render(known), part)

    def render(self, values: Values) -> str:
        return "".join(text for text, _ in self.pieces(values))

    def _parse_field(
        self, match: re.Match[str], line: int, variables: dict[str, Variable]
    ) -> Field:
        text, colon, descriptor = match[1].partition(":")
        expression = parse_expression(text)
        samples: dict[str, Value] = {}
        for name in expression.names:
            if name != "spec_dir" and name not in variables:
                raise ValueError(f"'{name}' is not a variable. {suggest(name, variables)}")
            samples[name] = variables[name].start if name in variables else self._folder
            if isinstance(samples[name], str) and not expression.sole_name:
                raise ValueError(f"'{name}' is text, which arithmetic cannot use.")
        field = Field(
            match[0], line, expression, Format.parse(descriptor.strip()) if colon else Format()
        )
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


class WrittenPrecision:
    """Rounds each variable as it will be written, where that can be told from it alone."""

    def __init__(self, templates: Sequence[Template], variables: Sequence[Variable]) -> None:
        fields: dict[str, dict[tuple[str, Format], Field]] = {each.name: {} for each in variables}
        for field in (field for template in templates for field in template.fields):
            for name in fields.keys() & field.expression.names:
                fields[name][field.expression.text, field.format] = field
        self.unused = [name for name, found in fields.items() if not found]
        self._roundings = {
            each.name: _roundings(each, list(fields[each.name].values())) for each in variables
        }

    def __call__(self, name: str, value: float) -> float:
        # Rounding only drops digits, so one pass leaves a value that every field writes exactly.
        for format, factor, offset in self._roundings[name]:
            value = format.round_trip(factor * value + offset)
            if (factor, offset) != (1, 0):
                value = float(f"{(value - offset) / factor:.15g}")
        return value


def _roundings(variable: Variable, fields: list[Field]) -> list[tuple[Format, float, float]]:
    """The formats that a variable goes through, each with the factor and offset before it."""
    if len(fields) != 1 or fields[0].expression.sole_name:
        return [(field.format, 1, 0) for field in fields if field.expression.sole_name]
    # Its one field may be a change of units, such as {{ 1000 * x:F6.0 }}, which can be undone.
    [field] = fields
    if field.format.width and field.expression.names == [variable.name]:
        offset = field.expression({variable.name: 0.0})
        factor = field.expression({variable.name: 1.0}) - offset
        probes = [-1e9, -0.3, 0.7, 13.0, 1e9]
        if factor and all(
            math.isclose(field.expression({variable.name: x}), factor * x + offset) for x in probes
        ):
            return [(field.format, factor, offset)]
    return []
