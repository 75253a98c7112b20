"""The built-in plugin. It imports late, so that `bbopt --help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from blackbox_opt.hooks import hookimpl

if TYPE_CHECKING:
    from blackbox_opt.algorithms.interface import Method
    from blackbox_opt.simulation.interface import ReaderFactory, SimulatorFactory


@hookimpl
def bbopt_algorithms() -> dict[str, Method]:
    from blackbox_opt.algorithms import mads

    return {"auto": mads.AUTO, "eadmads": mads.EADMADS}


@hookimpl
def bbopt_simulators() -> dict[str, SimulatorFactory]:
    from blackbox_opt.simulation.command import CommandSimulator
    from blackbox_opt.simulation.python import PythonSimulator

    return {"command": CommandSimulator, "python": PythonSimulator}


@hookimpl
def bbopt_readers() -> dict[str, ReaderFactory]:
    from blackbox_opt.simulation import readers

    return {
        "after": readers.AfterMarker,
        "line": readers.NumberedLine,
        "regex": readers.RegexMatch,
        "key": readers.JsonValue,
    }
