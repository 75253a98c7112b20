"""The built-in commands. Each imports late, so that `bbopt --help` is quick."""

import contextlib
import dataclasses
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from blackbox_opt.hooks import hookimpl
from blackbox_opt.registry import Registry
from blackbox_opt.report import text
from blackbox_opt.strict_json import to_strict

Spec = Annotated[Path, typer.Argument(metavar="SPEC", help="The YAML spec.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]

INTERRUPTED = 130


def optimize(
    spec: Spec,
    workers: Annotated[
        int | None, typer.Option(min=1, help="How many simulations run at once.")
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(help="One that 'bbopt algorithms' lists.")
    ] = None,
    max_evaluations: Annotated[
        int | None, typer.Option(min=1, help="The budget of runs, over the whole study.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="The address of a Dask scheduler to run on.")
    ] = None,
    run_dir: Annotated[
        Path | None, typer.Option(help="The run folder, in place of NAME.run beside the spec.")
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Set the earlier runs aside, and start again.")
    ] = False,
    accept_changes: Annotated[
        bool, typer.Option("--accept-changes", help="Reuse runs though the simulator has changed.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run a study, or continue it."""
    from blackbox_opt.api import run_spec
    from blackbox_opt.engine.interrupts import Interruption
    from blackbox_opt.report.progress import Progress

    with contextlib.redirect_stdout(sys.stderr):  # What a plugin prints must not spoil the JSON.
        result = run_spec(
            spec,
            Registry(Progress()),
            Interruption(),
            workers=workers,
            algorithm=algorithm,
            max_evaluations=max_evaluations,
            cluster=scheduler,
            run_dir=run_dir,
            fresh=fresh,
            accept_changes=accept_changes,
        )
    print(_json(dataclasses.asdict(result)) if as_json else text.describe_result(result))
    raise typer.Exit(INTERRUPTED if result.status == "interrupted" else int(not result.feasible))


def check(spec: Spec, as_json: Json = False) -> None:
    """Run the start point once, and show what was written, run and read."""
    from blackbox_opt.engine.check import check_start
    from blackbox_opt.spec.load import load_spec

    with contextlib.redirect_stdout(sys.stderr):
        study = load_spec(spec, Registry())
        checked = check_start(study, spec.with_suffix(".check").absolute())
    if as_json:
        keys = ("variables", "objective", "outputs", "feasible", "error")
        print(_json({key: getattr(checked, key) for key in keys}))
        if checked.details:
            print(text.printable(checked.details), file=sys.stderr)
    else:
        print(text.describe_check(checked))
    raise typer.Exit(int(checked.error is not None))


def algorithms(as_json: Json = False) -> None:
    """List the algorithms, with their options and abilities."""
    from blackbox_opt.report.algorithms import list_algorithms

    with contextlib.redirect_stdout(sys.stderr):
        listed = list_algorithms(Registry())
    print(_json(listed) if as_json else text.describe_algorithms(listed))


def _json(value: Any) -> str:
    return json.dumps(to_strict(value), indent=2)


@hookimpl
def bbopt_commands() -> dict[str, Callable[..., None]]:
    return {"optimize": optimize, "check": check, "algorithms": algorithms}
