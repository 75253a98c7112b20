"""The `variables` section."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal

from blackbox_opt.errors import suggest
from blackbox_opt.numerals import parse_numeral
from blackbox_opt.problem.space import Space, Values
from blackbox_opt.problem.variables import Grid, Value, Variable
from blackbox_opt.settings import (
    Setting,
    check_keys,
    check_name,
    is_list,
    is_mapping,
    is_quoted,
    option,
)

MAX_VARIABLES = 1000


@dataclass(frozen=True)
class VariableKeys:
    start: Setting | None = option(None, "The first value to try.")
    lower: float = option(-math.inf, "The least value allowed.")
    upper: float = option(math.inf, "The greatest value allowed.")
    type: Literal["real", "integer"] = option("real", "Whether only whole numbers are allowed.")
    step: float | None = option(None, "The spacing of the allowed values.", above=0)
    scale: Literal["linear", "log"] = option("linear", "Whether to search by ratios.")
    choices: Setting | None = option(None, "The allowed values, in no order.")
    initial_step: float | None = option(None, "The size of the first move.", above=0)


def read_variables(section: Setting) -> list[Variable]:
    entries = section.as_mapping()
    if not 0 < len(entries) <= MAX_VARIABLES:
        raise section.error(
            f"give from 1 to {MAX_VARIABLES} variables, each as 'width: {{lower: 5, upper: 60}}'."
        )
    return [read_variable(name, entry) for name, entry in entries.items()]


def read_variable(name: str, entry: Setting) -> Variable:
    check_name(name, entry)
    if not is_mapping(entry):
        raise entry.error("write a variable as {start: 20, lower: 5, upper: 60}.")
    keys = entry.parse(VariableKeys)
    return _read_choices(name, entry) if keys.choices else _read_number(name, entry, keys)


def read_point(entry: Setting, space: Space) -> Values:
    """A variable that it does not name stays at its start."""
    check_keys(entry, space.axes)
    values = dict(space.start)
    for name, item in entry.as_mapping().items():
        axis = space.axes[name]
        value = item.parse(str) if isinstance(axis.start, str) else item.parse(float)
        if not axis.admits(value) or value in (math.inf, -math.inf):
            raise item.error(f"{value} is not an allowed value. Mind the bounds, step and choices.")
        values[name] = value
    return space.snap(space.encode(values))[0]


def _read_choices(name: str, entry: Setting) -> Variable:
    for key, item in entry.as_mapping().items():
        if key not in ("start", "choices"):
            raise item.error(f"a variable with 'choices' takes no '{key}'. Remove it.")
    items = entry["choices"].as_list()
    if not items or not is_list(entry["choices"]):
        raise entry["choices"].error("list the choices in brackets: [steel, aluminium].")
    choices = [_read_choice(item) for item in items]
    if any(isinstance(choice, str) for choice in choices):
        choices = [item.parse(str) for item in items]  # [steel, 7075] are both names.
    elif any(isinstance(choice, float) for choice in choices):
        choices = [float(choice) for choice in choices]
    else:
        _refuse_leading_zeros(items)
    seen: set[Value] = set()
    for choice, item in zip(choices, items, strict=True):
        if choice in seen:
            raise item.error(f"'{choice}' is listed twice. Remove one.")
        seen.add(choice)
    start: Value | None = choices[0]
    if "start" in entry:
        text = entry["start"].parse(str)
        start = text if isinstance(start, str) else parse_numeral(text)
        if start not in choices:
            hint = suggest(text, map(str, choices))
            raise entry["start"].error(f"'{text}' is not one of the choices. {hint}")
    return Variable(name, next(c for c in choices if c == start), choices=tuple(choices))


def _read_choice(item: Setting) -> Value:
    text = item.parse(str)
    number = None if is_quoted(item) else parse_numeral(text)
    return text if number is None else number


def _refuse_leading_zeros(items: list[Setting]) -> None:
    """In [0012, 2412] the zeros may be part of a name, so dropping them is not safe."""
    for item in items:
        if re.fullmatch(r"0\d+", text := item.parse(str)):
            raise item.error(f"write {int(text)} for the number, or '{text}' in quotes for text.")


def _read_number(name: str, entry: Setting, keys: VariableKeys) -> Variable:
    variable = Variable(
        name,
        start=0,
        lower=keys.lower,
        upper=keys.upper,
        integer=keys.type == "integer",
        step=keys.step,
        log=keys.scale == "log",
        initial_step=keys.initial_step,
    )
    _check_range(variable, entry)
    start = keys.start.parse(float) if keys.start else _middle(variable, entry)
    blamed = keys.start or entry
    if not (keys.lower <= start <= keys.upper and math.isfinite(start)):
        raise blamed.error(
            f"the start, {start:.15g}, is outside the bounds {keys.lower:.15g} to "
            f"{keys.upper:.15g}. Move the start inside them, or widen them."
        )
    if variable.log and start <= 0:
        raise blamed.error("'scale: log' needs a start above 0.")
    if variable.integer or variable.step:
        grid = Grid(variable)
        nearest = grid.nearest(start)
        if keys.start and abs(nearest - start) > 1e-9 * grid.step + 4 * math.ulp(start):
            raise blamed.error(
                f"the start, {start:.15g}, is off the grid of step {grid.step:.15g}. "
                f"The nearest allowed value is {nearest}."
            )
        start = nearest
    return replace(variable, start=start)


def _check_range(variable: Variable, entry: Setting) -> None:
    lower, upper = variable.lower, variable.upper
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise entry.error(f"lower, {lower:.15g}, is above upper, {upper:.15g}. Swap them.")
    if variable.log and (-math.inf < lower <= 0 or upper <= 0):
        raise entry.error("'scale: log' needs bounds above 0.")
    for key in ("step", "initial_step"):
        if getattr(variable, key) == math.inf:
            raise entry[key].error("expected a finite number.")
    if variable.integer and variable.step and variable.step % 1:
        raise entry["step"].error("an integer variable needs a whole step.")
    if variable.integer and Grid(variable).empty:
        raise entry.error("no whole number lies between the bounds. Widen them.")


def _middle(variable: Variable, entry: Setting) -> float:
    if math.isinf(variable.lower) or math.isinf(variable.upper):
        raise entry.error("add 'start:', or give both 'lower:' and 'upper:'.")
    if variable.log:
        middle = math.sqrt(variable.lower) * math.sqrt(variable.upper)
    else:
        middle = variable.lower / 2 + variable.upper / 2
    return min(max(float(f"{middle:.15g}"), variable.lower), variable.upper)
