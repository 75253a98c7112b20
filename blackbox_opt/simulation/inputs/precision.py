"""Round each variable as it will be written, so that points which are written alike are one run."""

import contextlib
import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial

from blackbox_opt.problem.variables import Variable
from blackbox_opt.simulation.inputs.formats import Format
from blackbox_opt.simulation.inputs.templates import Field, Template
from blackbox_opt.simulation.interface import RunFailed


class WrittenPrecision:
    def __init__(self, templates: Sequence[Template], variables: Sequence[Variable]) -> None:
        fields: dict[str, dict[tuple[str, Format], Field]] = {each.name: {} for each in variables}
        for field in (field for template in templates for field in template.fields):
            for name in fields.keys() & field.expression.names:
                fields[name][field.expression.text, field.format] = field
        self.unused = [name for name, found in fields.items() if not found]
        self._roundings = {
            name: _roundings(name, [*each.values()]) for name, each in fields.items()
        }

    def __call__(self, name: str, value: float) -> float:
        # Rounding only drops digits, so one pass leaves a value that every field writes exactly.
        for rounding in self._roundings[name]:
            value = rounding(value)
        return value


def _roundings(name: str, fields: list[Field]) -> list[Callable[[float], float]]:
    if plain := [field.format for field in fields if field.expression.sole_name]:
        return [each.round_trip for each in sorted(plain, key=lambda each: each.width or 20)]
    coarse = all(f.format.width is not None and f.expression.names == [name] for f in fields)
    if not (fields and coarse):
        return []
    # One field may be a change of units, such as {{ 1000 * x:F6.0 }}, which can be undone.
    field = fields[0]
    offset = field.expression({name: 0.0})
    factor = field.expression({name: 1.0}) - offset
    probes = [-1e9, -0.3, 0.7, 13.0, 1e9]
    linear = all(math.isclose(field.expression({name: x}), factor * x + offset) for x in probes)
    if len(fields) == 1 and factor and linear:
        return [partial(_in_other_units, field.format, factor, offset)]
    return [partial(_shortest_alike, name, fields)]


def _in_other_units(format: Format, factor: float, offset: float, value: float) -> float:
    return float(f"{(format.round_trip(factor * value + offset) - offset) / factor:.15g}")


def _shortest_alike(name: str, fields: list[Field], value: float) -> float:
    """Of the values near this one that are written the same, the least with the fewest digits."""

    def written(x: object) -> list[str]:
        return [field.render({name: float(str(x))}) for field in fields]

    try:
        wanted = written(value)
        with contextlib.suppress(RunFailed):
            if written(value / 2) == wanted == written(0):
                return 0.0
        for digits in range(1, 15):
            for rounding in (ROUND_FLOOR, ROUND_CEILING):
                context = Context(prec=digits, rounding=rounding)
                if written(found := context.create_decimal(repr(value))) != wanted:
                    continue
                for _ in range(10):
                    if not found or written(context.next_minus(found)) != wanted:
                        return float(found)
                    found = context.next_minus(found)
                return value  # The fields are level here, as max(x, 1) can be.
    except RunFailed:
        pass  # Its run will say so.
    return value
