"""`bbopt lp`. It imports late, so that `bbopt --help` stays quick."""

import enum
import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import pluggy
import typer

from blackbox_opt import BboptError

hookimpl = pluggy.HookimplMarker("bbopt")  # That of blackbox_opt.plugin, without its NumPy.


class Ordering(enum.StrEnum):
    AUTO = "auto"
    DEGREE = "degree"
    DISSECTION = "dissection"


def lp(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="MPS: fixed or free, or gzipped.")],
    workers: Annotated[
        int | None, typer.Option(min=1, help="How many processes share the factorization.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="A Dask scheduler to run on: its address, or its file.")
    ] = None,
    solution: Annotated[
        Path | None, typer.Option(help="Write the primal and dual solution here, as JSON.")
    ] = None,
    relax: Annotated[
        bool, typer.Option("--relax", help="Take integer variables as continuous.")
    ] = False,
    ordering: Annotated[
        Ordering, typer.Option(help="Minimum degree, nested dissection, or the better.")
    ] = Ordering.AUTO,
    max_iterations: Annotated[int, typer.Option(min=1, help="When to give up.")] = 200,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Solve a linear program."""
    from bbopt_lp.mps import read_mps
    from bbopt_lp.solver import MESSAGES, Options, solve

    model = read_mps(file, relax)
    options = Options(max_iterations, True, ordering.value, workers, scheduler)
    found = solve(model.program, options)
    optimal = found.status == "optimal"
    objective = model.sign * model.program.objective(found.x) if optimal else None
    residuals = dict.fromkeys(("primal_residual", "dual_residual", "gap"))
    if found.residuals:
        residuals = dict(zip(residuals, found.residuals, strict=True))
    result = {"status": found.status, "objective": objective, "iterations": found.iterations}
    if as_json:
        print(json.dumps(result | residuals | {"seconds": found.seconds}, indent=2))
    else:
        print(f"{MESSAGES[found.status]} ({found.iterations} iterations)")
        for name, value in ({"objective": objective} | residuals).items():
            if value is not None:
                print(f"  {name.replace('_', ' '):16} {value:.{12 if name == 'objective' else 2}g}")
    if solution and optimal:
        try:
            solution.write_text(json.dumps(model.by_name(found.x, found.y), indent=1))
        except OSError as error:
            raise BboptError(f"{solution}: cannot write: {error.strerror}.") from None
    raise typer.Exit(int(not optimal))


@hookimpl
def bbopt_commands() -> dict[str, Callable[..., None]]:
    return {"lp": lp}
