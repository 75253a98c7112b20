"""Run Dakota's fork interface on a shell script."""

import subprocess
from pathlib import Path

_INPUT = """\
method
  {method}
variables
  continuous_design {n}
    initial_point {start}
    lower_bounds {lower}
    upper_bounds {upper}
interface
  fork
    analysis_drivers './driver'
    parameters_file 'params' results_file 'results' file_tag
  {concurrency}
responses
  objective_functions 1
  no_gradients no_hessians
"""


def write_script(path: Path, body: str) -> None:
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def run_dakota(folder: Path, method: str, n: int, slots: int) -> None:
    """From -1.2 in [-5, 5], with the script `driver` in this folder."""
    text = _INPUT.format(
        method=method,
        n=n,
        start="-1.2 " * n,
        lower="-5 " * n,
        upper="5 " * n,
        concurrency=f"asynchronous evaluation_concurrency {slots}" * (slots > 1),
    )
    (folder / "dakota.in").write_text(text)
    subprocess.run(["dakota", "-i", "dakota.in"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
