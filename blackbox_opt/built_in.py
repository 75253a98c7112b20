"""The built-in plugin. It imports late, so that `bbopt --help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from blackbox_opt.hooks import hookimpl

if TYPE_CHECKING:
    from blackbox_opt.method.interface import Method
    from blackbox_opt.simulation.interface import ReaderFactory, SimulatorFactory


@hookimpl
def bbopt_algorithms() -> dict[str, Method]:
    from blackbox_opt.algorithms import (
        auto,
        hooke_jeeves,
        mads,
        mds,
        mdsr,
        nelder_mead,
        pjo,
        spendley,
    )

    return {
        "auto": auto.AUTO,
        "eadmads": mads.EADMADS,
        "eadgss": mads.EADGSS,
        "orthomads": mads.ORTHOMADS,
        "qrmads": mads.QRMADS,
        "spendley": spendley.SPENDLEY,
        "nelder-mead": nelder_mead.NELDER_MEAD,
        "mds": mds.MDS,
        "mdsr": mdsr.MDSR,
        "coordinate": hooke_jeeves.COORDINATE,
        "hooke-jeeves": hooke_jeeves.HOOKE_JEEVES,
        "parallel-hooke-jeeves": hooke_jeeves.PARALLEL_HOOKE_JEEVES,
        "pjo": pjo.PJO,
    }


@hookimpl
def bbopt_simulators() -> dict[str, SimulatorFactory]:
    from blackbox_opt.simulation.command import CommandSimulator
    from blackbox_opt.simulation.python import PythonSimulator

    return {"command": CommandSimulator, "steps": CommandSimulator, "python": PythonSimulator}


@hookimpl
def bbopt_readers() -> dict[str, ReaderFactory]:
    from blackbox_opt.simulation.outputs import readers, structured

    return {
        "after": readers.AfterMarker,
        "line": readers.NumberedLine,
        "regex": readers.RegexMatch,
        "key": structured.JsonValue,
        "csv": structured.CsvColumn,
    }
