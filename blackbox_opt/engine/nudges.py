"""Move each variable once and repeat the start, to see what the simulator makes of it."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from blackbox_opt.engine.workers.tasks import Outcome
from blackbox_opt.problem.evaluation import screen
from blackbox_opt.problem.space import Values
from blackbox_opt.problem.variables import Value
from blackbox_opt.study import Study


@dataclass(frozen=True)
class Nudge:
    variable: str
    value: Value | None  # None if no move is allowed.
    changed: list[str]  # The outputs that moved by more than they do in a repeat.
    same_input: bool  # The move was lost in writing, or no field holds the variable.
    error: str | None


@dataclass(frozen=True)
class Nudges:
    nudges: list[Nudge]
    digits: dict[str, int]  # The most significant digits that each output showed.
    repeatable: bool
    differences: dict[str, float]  # Between the two runs of the start.
    repeat_error: str | None


def nudge_each(
    study: Study, first: dict[str, float], run: Callable[[Values, str], Outcome]
) -> Nudges:
    """`first` holds the outputs at the start. `run` takes a point and a name for its folder."""
    repeat = run(study.space.start, "bbopt.repeat")
    noise = _gaps(first, repeat.outputs)
    nudges, results = [], [first, repeat.outputs]
    for index, name in enumerate(study.space.free):
        if (values := _moved(study, index)) is None:
            nudges.append(Nudge(name, None, [], False, None))
            continue
        outcome = run(values, f"bbopt.nudge/{name}")
        results.append(outcome.outputs)
        gaps = _gaps(first, outcome.outputs)
        changed = [output for output, gap in gaps.items() if gap > 3 * noise.get(output, 0)]
        written = [[note for note in each.notes if note[0] != "read"] for each in (outcome, repeat)]
        same = written[0] == written[1] and any(topic == "wrote" for topic, _ in written[0])
        nudges.append(Nudge(name, values[name], changed, same, _reason(outcome)))
    digits = {name: max(_digits(each.get(name, 0)) for each in results) for name in first}
    return Nudges(nudges, digits, not (noise or repeat.failure), noise, _reason(repeat))


def _moved(study: Study, index: int) -> Values | None:
    """By about a third of its first move, which has more digits than that move itself."""
    space = study.space
    for step in (0.3141592653589, -0.3141592653589, 1, -1, 4, -4, 0.01, -0.01):
        x = space.encode(space.start).copy()
        x[index] += step
        values, x = space.snap(x)
        if values != space.start and not screen(study.goal, values, x):
            return values
    return None


def _gaps(first: dict[str, float], second: dict[str, float]) -> dict[str, float]:
    return {name: abs(x - first[name]) for name, x in second.items() if x != first.get(name, x)}


def _digits(value: float) -> int:
    return len(Decimal(repr(value)).normalize().as_tuple().digits)


def _reason(outcome: Outcome) -> str | None:
    return outcome.failure.reason if outcome.failure else None
