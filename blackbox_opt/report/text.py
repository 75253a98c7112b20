"""Results as text."""

from __future__ import annotations

import re
import textwrap
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from blackbox_opt.engine.check import Checked
    from blackbox_opt.events import Result

_NEXT_STEPS = {
    "budget": "To go on, raise stop.evaluations or --max-evaluations and run again.",
    "time": "To go on, run the same command again.",
    "interrupted": "To go on, run the same command again, without --fresh.",
    "failed": (
        "'bbopt check' shows what is written, run and read. If the set-up is right, run again to "
        "try more points. If you mend something outside the spec, run again with --fresh."
    ),
}


def printable(text: str) -> str:
    """A simulator's words, with nothing in them that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def describe_result(result: Result) -> str:
    parts = [f"{result.message} ({counted(result.evaluations, 'run')}, {result.failed} failed)"]
    if result.variables is not None:
        title = "Best design" if result.feasible else "Closest design (NOT feasible)"
        if result.objective is not None:
            title += f", objective {result.objective:.10g}"
        parts.append(_table(title, result.variables))
    parts += [_table("Outputs", result.outputs or {}), _list("Violated", result.violated)]
    if result.best_dir:
        parts.append(f"Its input and output files are in {result.best_dir}")
    parts.append(_NEXT_STEPS.get(result.status, ""))
    return printable("\n".join(filter(None, parts)))


def describe_check(checked: Checked) -> str:
    parts = [_table("Variables", checked.variables)]
    titles = {"wrote": "Wrote", "command": "Ran", "read": "Read"}
    for topic in dict.fromkeys(
        topic for topic, _ in checked.notes if topic not in ("ended", "hint")
    ):
        lines = [text for each, text in checked.notes if each == topic]
        parts.append(_list(titles.get(topic, topic), lines))
    if checked.error:
        parts += [f"FAILED: {checked.error}", textwrap.indent(checked.details, "  ")]
    else:
        verdict = "feasible" if checked.feasible else "not feasible"
        parts.append(f"The run worked: objective {checked.objective:.10g}, {verdict}.")
        parts += [_list("Violated", checked.violated), f"Its files are in {checked.folder}"]
    return printable("\n".join(filter(None, parts)))


def describe_algorithms(algorithms: Sequence[Mapping[str, Any]]) -> str:
    parts = []
    for algorithm in algorithms:
        abilities = [name for name, able in algorithm["abilities"].items() if able]
        lines = [
            algorithm["summary"],
            f"abilities: {', '.join(abilities) or 'real variables only'}",
        ]
        for option in algorithm["options"]:
            lines += [f"{option['name']}: {option['type']} (default: {option['default']})"]
            lines += [f"    {option['help']}"] if option["help"] else []
        parts.append(_list(algorithm["name"], lines))
    return printable("\n\n".join(parts))


def _table(title: str, values: Mapping[str, object]) -> str:
    width = max(map(len, values), default=0)
    return _list(title, [f"{name:{width}}  {value}" for name, value in values.items()])


def _list(title: str, lines: Sequence[str]) -> str:
    return "\n  ".join([f"{title}:", *lines]) if lines else ""
