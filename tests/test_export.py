"""Runs out, to CSV, JSON Lines and pandas; and runs in, from CSV."""

import io
import json

import pandas
import pytest
from helpers import ROOT, when

from blackbox_opt import SpecError, minimize, read_runs
from blackbox_opt.report.export import write_csv
from blackbox_opt.report.ledger import Ledger


def exported(project):
    write_csv(Ledger(project.run_dir), file := io.StringIO())
    return file.getvalue()


def test_every_form_has_every_run_in_full_precision(project):
    project.bowl("constraints: [g >= 1.5]", before=when("x == 5", "exit 1")).optimize(14)
    records = read_runs(project.run_dir)
    assert [(each["x"], each["y"]) for each in records] == project.calls()
    assert {each["status"] for each in records} == {"feasible", "infeasible", "failed"}
    text = project.cli("export", "spec.run").stdout
    # As text first: older pandas parses floats inexactly.
    table = pandas.read_csv(io.StringIO(text), dtype=str)
    numbers = ["run", "objective", "x", "y", "f", "g", "seconds"]
    assert table[numbers].astype(float).equals(pandas.DataFrame(records)[numbers].astype(float))
    project.cli("export", "spec.run", "--output", "runs.jsonl")
    assert list(map(json.loads, project.lines("runs.jsonl"))) == records


def test_text_stays_text_and_our_columns_make_way(project):
    choices = "  status: {choices: ['=1+1', '-x', '@a', '+b', 'a,\"b']}\n  y:"
    project.bowl().edit("  y:", choices).optimize(60)
    header, first, *_ = (text := exported(project)).splitlines()
    assert header.startswith("run,bbopt.status,objective,x,status,y,f,g,failure")
    assert first.startswith("1,feasible,34.0,4.0,'=1+1,-3.0,")
    assert set(pandas.read_csv(io.StringIO(text))["status"]) == {
        "'=1+1",
        "'-x",
        "'@a",
        "'+b",
        'a,"b',
    }


def test_the_runs_of_minimize_and_of_the_first_format(tmp_path):
    minimize(lambda x: (x[0], [1 - x[0]]), [0], max_evaluations=5, run_dir=tmp_path)
    assert [each["status"] == "feasible" for each in read_runs(tmp_path)] == [
        each["c0"] <= 0 for each in read_runs(tmp_path)
    ]
    assert len(read_runs(ROOT / "tests/data/format-1/journal")) > 10


def test_an_export_seeds_a_new_study_at_no_cost(project):
    first = project.bowl(before=when("x == 5", "exit 1")).optimize(12)
    project.write("old.csv", exported(project))
    project.edit("minimize:", "earlier_runs: old.csv\nminimize:")
    assert project.optimize(3, fresh=True).objective <= first.objective
    result = project.optimize(6)
    assert (result.evaluations, len(set(project.calls())), len(project.calls())) == (6, 18, 18)
    assert [run["number"] for run in project.runs()] == [*range(-1, -13, -1), *range(1, 7)]


@pytest.mark.parametrize(
    "content",
    [
        "note,x,y,f\na,1.5,2,0.25\nb,0,0,\n\nc,9,9,0\n",
        "\ufeffMy runs\r\nx; y; f;\r\n1,5; 2; 2,5E-1;\r\n0;0;NaN;\r\n;;;\r\n9;9;0;\r\n",
        "x\ty\tf\n1.5\t2\t0.25d0\n0\t0\t#N/A\n9\t9\t0\n".encode("utf-16"),
    ],
)
def test_a_table_as_people_save_it(project, content, caplog):
    project.bowl("earlier_runs: old.csv").write("old.csv", content)
    runs = [(run.variables, run.outputs, run.failed) for run in project.load().earlier_runs]
    assert runs == [({"x": 1.5, "y": 2}, {"f": 0.25}, False), ({"x": 0, "y": 0}, {}, True)]
    assert "1 such are left out" in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,Y,f\n1,2,3\n", "old.csv:1: .*headed 'y'. Did you mean 'Y'"),
        ("x,y,f\n1,2,3\n1,5,2,3\n", "old.csv:3: this row has 4 cells"),
        ('x,y,f\n1,2,"1,234"\n', "old.csv:2: f: '1,234' is not a plain number"),
        ("", "old.csv:1: "),
    ],
)
def test_a_bad_table(project, content, words):
    project.bowl("earlier_runs: old.csv").write("old.csv", content)
    with pytest.raises(SpecError, match=words):
        project.load()
