"""The `minimize`, `maximize`, `constraints` and `gradient` sections."""

import math
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from blackbox_opt.errors import suggest
from blackbox_opt.expressions import (
    Expression,
    ExpressionError,
    Step,
    parse_comparisons,
    parse_expression,
)
from blackbox_opt.problem.goal import Goal, Margin, Outputs, Undefined
from blackbox_opt.problem.space import Values
from blackbox_opt.problem.structure import Structure
from blackbox_opt.problem.variables import Variable
from blackbox_opt.settings import Setting, check_keys, choose_kind, is_list, is_mapping, option
from blackbox_opt.spec.pieces import structure_of


@dataclass(frozen=True)
class ConstraintKeys:
    expr: str = option(help="A comparison, such as 'stress <= 250'.")
    tolerance: float = option(0.0, "How far the comparison may be off.", at_least=0)
    barrier: Literal["extreme", "progressive"] = option(
        "extreme", "Whether a violating point counts as +infinity, or a poll may move through it."
    )


@dataclass(frozen=True)
class Constraint:
    left: Expression
    relation: str
    right: Expression
    tolerance: float
    progressive: bool

    def __str__(self) -> str:
        return f"{self.left.text} {self.relation} {self.right.text}"

    @property
    def names(self) -> list[str]:
        return self.left.names + self.right.names

    @property
    def scale(self) -> float:
        """The size of the limit, so that violations in psi and in inches can be compared."""
        limits = [abs(side({})) for side in (self.left, self.right) if not side.names]
        return limits[0] if limits and limits[0] > 0 else 1.0

    @property
    def limits(self) -> list[list[tuple[float, tuple[Step, ...]]]]:
        """Sums of weighted expressions that must be <= 0. An equality has two."""
        signs = [1, -1] if self.relation == "==" else [-1 if self.relation.startswith(">") else 1]
        slack = (-1.0, (self.tolerance,))
        return [[(sign, self.left.steps), (-sign, self.right.steps), slack] for sign in signs]

    def excess(self, known: Values) -> float:
        """How far the constraint is violated: <= 0 if it holds, NaN if it is undefined."""
        gap = float(self.left(known) - self.right(known))
        if self.relation == "==":
            gap = abs(gap)
        elif self.relation.startswith(">"):
            gap = -gap
        gap -= self.tolerance
        return sys.float_info.min if gap == 0 and self.relation in ("<", ">") else gap

    def margin(self, known: Values) -> Margin:
        sizes = [abs(float(side(known))) for side in (self.left, self.right)]
        return Margin(str(self), 0.0 - self.excess(known), max(sizes) if min(sizes) else 1.0)


class ExpressionGoal(Goal):
    """The goal of a spec."""

    def __init__(self, spec: Setting, variables: Sequence[Variable]) -> None:
        self._sense = choose_kind(spec, ("minimize", "maximize"))
        self.sign = 1.0 if self._sense == "minimize" else -1.0
        self._variables = {variable.name: variable for variable in variables}
        self._output_uses: dict[str, Setting] = {}
        self._objective = self._read_expression(spec[self._sense])
        entries = spec["constraints"].as_list() if "constraints" in spec else []
        self._constraints = [each for entry in entries for each in self._read_constraints(entry)]
        self._gradient = self._read_gradient(spec["gradient"]) if "gradient" in spec else {}
        self.progressive = tuple(i for i, each in enumerate(self._constraints) if each.progressive)
        self._scales = [each.scale for each in self._constraints]
        self._needs_run = [
            any(name in self._output_uses for name in each.names) for each in self._constraints
        ]

    @property
    def output_names(self) -> frozenset[str]:
        return frozenset(self._output_uses)

    def objective(self, values: Values, outputs: Outputs) -> float:
        self._require(outputs)
        value = self._objective({**outputs, **values})
        if math.isnan(value):
            raise Undefined(f"the objective '{self._objective.text}' is undefined")
        return self.sign * value

    def constraints(self, values: Values, outputs: Outputs) -> list[float]:
        self._require(outputs)
        known = {**outputs, **values}
        excesses = [each.excess(known) for each in self._constraints]
        for constraint, excess in zip(self._constraints, excesses, strict=True):
            if math.isnan(excess):
                raise Undefined(f"the constraint '{constraint}' is undefined")
        return excesses

    def structure(self) -> Structure:
        pairs = list(zip(self._constraints, self._needs_run, strict=True))
        return structure_of(
            (self.sign, self._objective.steps),
            run_limits=[limit for each, needs_run in pairs if needs_run for limit in each.limits],
            known_limits=[limit for each, run in pairs if not run for limit in each.limits],
        )

    def known_constraints(self, values: Values) -> list[float]:
        excesses = []
        for constraint, needs_run in zip(self._constraints, self._needs_run, strict=True):
            excess = math.nan if needs_run else constraint.excess(values)
            excesses.append(math.inf if math.isnan(excess) and not needs_run else excess)
        return excesses

    def violation(self, constraints: Sequence[float]) -> float:
        pairs = zip(constraints, self._scales, strict=True)
        # The floor keeps the least violation from underflowing to "feasible".
        return math.hypot(*(max(c / scale, sys.float_info.min) for c, scale in pairs if c > 0))

    def violated(self, constraints: Sequence[float]) -> list[str]:
        pairs = zip(self._constraints, constraints, strict=True)
        return [str(constraint) for constraint, excess in pairs if excess > 0]

    def margins(self, values: Values, outputs: Outputs) -> list[Margin]:
        known = {**outputs, **values}
        return [each.margin(known) for each in self._constraints]

    def gradient(self, values: Values, outputs: Outputs) -> dict[str, float] | None:
        known = {**outputs, **values}
        slopes = {name: self.sign * slope(known) for name, slope in self._gradient.items()}
        return slopes if slopes and all(map(math.isfinite, slopes.values())) else None

    def lacks(self, outputs: Outputs) -> bool:
        return any(name not in outputs for name in self._output_uses)

    def check_names(self, outputs: Collection[str]) -> None:
        for name, setting in self._output_uses.items():
            if name not in outputs:
                hint = suggest(name, [*outputs, *self._variables])
                raise setting.error(f"'{name}' is neither a variable nor an output. {hint}")

    def describe(self) -> dict[str, Any]:
        return {
            self._sense: self._objective.text,
            "constraints": [{"expr": str(c), "tolerance": c.tolerance} for c in self._constraints],
        }

    def _require(self, outputs: Outputs) -> None:
        for name in self._output_uses:
            if name not in outputs:
                raise Undefined(f"the simulator gave no output '{name}'")

    def _read_expression(self, setting: Setting) -> Expression:
        if is_list(setting):
            raise setting.error("give one expression, not a list. To weigh two, add them.")
        try:
            expression = parse_expression(setting.parse(str))
        except ExpressionError as error:
            raise setting.error(f"this is not an expression: {error}") from None
        self._note_names(expression.names, setting)
        return expression

    def _read_gradient(self, section: Setting) -> dict[str, Expression]:
        numeric = {name: each for name, each in self._variables.items() if not each.choices}
        check_keys(section, numeric)
        for name, variable in numeric.items():
            if name not in section and variable.lower < variable.upper:
                raise section.error(f"add '{name}:', the objective's derivative in that variable.")
        return {name: self._read_expression(section[name]) for name in numeric if name in section}

    def _read_constraints(self, entry: Setting) -> list[Constraint]:
        keys = (
            entry.parse(ConstraintKeys) if is_mapping(entry) else ConstraintKeys(entry.parse(str))
        )
        try:
            constraints = [
                Constraint(*each, keys.tolerance, keys.barrier == "progressive")
                for each in parse_comparisons(keys.expr)
            ]
        except ExpressionError as error:
            raise entry.error(f"this is not a constraint: {error}") from None
        for constraint in constraints:
            if constraint.relation == "==" and not (is_mapping(entry) and "tolerance" in entry):
                raise entry.error(
                    "an equality needs a tolerance. Write "
                    f'{{expr: "{keys.expr}", tolerance: 1e-4}}, with a value that suits it.'
                )
            if not constraint.names:
                raise entry.error(f"'{constraint}' names no variable or output. Mend or remove it.")
            self._note_names(constraint.names, entry)
        if math.isinf(keys.tolerance):
            raise entry["tolerance"].error("expected a finite number.")
        return constraints

    def _note_names(self, names: list[str], setting: Setting) -> None:
        for name in names:
            if name not in self._variables:
                self._output_uses.setdefault(name, setting)
            elif isinstance(self._variables[name].start, str):
                raise setting.error(
                    f"the choices of '{name}' are text, which arithmetic cannot use. "
                    "Have the simulator print a number for it, and use that output."
                )
