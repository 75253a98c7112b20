"""Cut a spec's expressions at their kinks and squares, to give the goal its `Structure`."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from blackbox_opt.expressions import FUNCTIONS, Expression, Step, power
from blackbox_opt.problem.space import Values
from blackbox_opt.problem.structure import Structure

_Steps: TypeAlias = tuple[Step, ...]
_Term: TypeAlias = tuple[float, _Steps]  # A weight times an expression.
_Sum: TypeAlias = list[_Term]

_MOST_CASES = 256  # A sum of k absolute values is the greatest of 2^k sums.
_INCREASING = [FUNCTIONS[name] for name in ("sqrt", "exp", "log", "log10")]


def structure_of(
    objective: _Term, run_limits: Iterable[_Sum], known_limits: Iterable[_Sum]
) -> Structure:
    """Each limit is a sum that must be <= 0."""
    plain: _Sum = []
    squares: list[_Sum] = []
    maxima: list[list[_Sum]] = []
    for weight, steps in _bare(list(_terms(*objective))):
        if weight > 0 and (base := _squared(steps)):
            squares.append([(math.sqrt(weight), base)])
        elif len(cases := _cases([(weight, steps)])) > 1:
            maxima.append(cases)
        else:
            plain.append((weight, steps))
    pieces, slices = [plain, *squares], []
    for cases in maxima:
        slices.append(slice(len(pieces), len(pieces) + len(cases)))
        pieces += cases
    pieces += [case for limit in run_limits for case in _cases(limit)]
    return Structure(
        pieces=_Sums(pieces),
        known=_Sums([case for limit in known_limits for case in _cases(limit)]),
        squares=len(squares),
        maxima=tuple(slices),
    )


class _Sums:
    def __init__(self, sums: Sequence[_Sum]) -> None:
        self._sums = [[(weight, Expression("", steps)) for weight, steps in each] for each in sums]

    def __call__(self, named: Values) -> list[float]:
        return [sum((weight * part(named) for weight, part in each), 0.0) for each in self._sums]


def _split(steps: _Steps) -> tuple[object, list[_Steps]]:
    """The function that is applied last, and its arguments."""
    if not isinstance(steps[-1], tuple):
        return None, []
    starts: list[int] = []
    for index, step in enumerate(steps[:-1]):
        if not isinstance(step, tuple):
            starts.append(index)
        elif step[1] > 1:
            del starts[1 - step[1] :]
    return steps[-1][0], [steps[a:b] for a, b in zip(starts, [*starts[1:], -1], strict=True)]


def _number(steps: _Steps) -> float | None:
    expression = Expression("", steps)
    return None if expression.names else expression({})


def _terms(weight: float, steps: _Steps) -> Iterator[_Term]:
    """The terms of a sum, with constant factors moved into their weights."""
    # One pass over the postfix steps, as a sum of a thousand terms is nested a thousand deep.
    stack: list[tuple[int, _Sum]] = []
    for index, step in enumerate(steps):
        function, count = step if isinstance(step, tuple) else (None, 0)
        start = stack[-count][0] if count else index
        ends = [begin for begin, _ in stack[len(stack) - count :]][1:]
        sums = [stack.pop()[1] for _ in range(count)][::-1]
        terms = None
        if function in (operator.add, operator.sub):
            terms = sums[0]
            terms += _times(1 if function is operator.add else -1, sums[1])
        elif function in (operator.pos, operator.neg):
            terms = _times(1 if function is operator.pos else -1, sums[0])
        elif function in (operator.mul, operator.truediv):
            if right := _number(steps[ends[0] : index]):
                terms = _times(right if function is operator.mul else 1 / right, sums[0])
            elif function is operator.mul and (left := _number(steps[start : ends[0]])):
                terms = _times(left, sums[1])
        stack.append((start, terms or [(1.0, steps[start : index + 1])]))
    yield from _times(weight, stack[0][1])


def _times(factor: float, terms: _Sum) -> _Sum:
    return [(factor * weight, steps) for weight, steps in terms]


def _bare(terms: _Sum) -> _Sum:
    """Without a root or logarithm around it all, which leaves the least point where it is."""
    varying = [term for term in terms if _number(term[1]) is None]
    if len(varying) == 1:
        [(weight, steps)] = varying
        function, arguments = _split(steps)
        root = function is power and 0 < (_number(arguments[1]) or 0) < 1
        if root or function in _INCREASING:
            inner = list(_terms(math.copysign(1, weight), arguments[0]))
            if any(_squared(term[1]) or _kink(*term) for term in inner):
                return inner
    return terms


def _squared(steps: _Steps) -> _Steps | None:
    function, arguments = _split(steps)
    by_itself = function is operator.mul and arguments[0] == arguments[1]
    return arguments[0] if by_itself or (function is power and _number(arguments[1]) == 2) else None


def _kink(weight: float, steps: _Steps) -> _Sum:
    """The terms of which this one is the greatest; none if it is no such thing."""
    function, arguments = _split(steps)
    if function is FUNCTIONS["abs"] and weight > 0:
        return [(weight, arguments[0]), (-weight, arguments[0])]
    if function is FUNCTIONS["max" if weight > 0 else "min"]:
        return [(weight, each) for each in arguments]
    return []


def _cases(whole: _Sum) -> list[_Sum]:
    """Sums with fewer kinks, of which `whole` is the greatest."""
    cases: list[_Sum] = [[]]
    for term in (term for each in whole for term in _terms(*each)):
        options = [case for each in _kink(*term) for case in _cases([each])]
        if options and (len(cases) == 1 or len(cases) * len(options) <= _MOST_CASES):
            cases = [case + option for case in cases for option in options]
        else:
            for case in cases:
                case.append(term)
    return cases
