"""The manual says what the code does."""

import dataclasses
import os
import re
import subprocess
import sys

import pytest
from helpers import ROOT, pip

import blackbox_opt
from blackbox_opt import built_in, plugin, testing
from blackbox_opt.registry import Registry
from blackbox_opt.report.algorithms import list_algorithms
from blackbox_opt.report.text import describe_algorithms
from blackbox_opt.simulation import command, python, readers
from blackbox_opt.spec import goal, load, variables

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


def test_the_readme_shows_the_first_example():
    assert blocks("README.md", "yaml") == [(ROOT / "examples/beam/spec.yaml").read_text()]


def test_the_list_of_algorithms_is_the_commands():
    ours = built_in.bbopt_algorithms()
    listed = [each for each in list_algorithms(Registry()) if each["name"] in ours]
    assert blocks("docs/algorithms.md", "text")[0] == describe_algorithms(listed) + "\n"


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_snippets_run(page):
    assert blocks(page, "python")
    for code in blocks(page, "python"):
        exec(code, names := {})
        assert names["result"].success


def test_the_guide_leads_to_a_registered_and_tested_algorithm(project, tmp_path):
    guide = (ROOT / "docs/writing-an-algorithm.md").read_text()
    for name, content in re.findall(r"(?ms)^## [^\n]*`(\S+)`$.*?^```\w+\n(.*?)^```", guide):
        project.write(name, content)
    pip("install", "--target", tmp_path / "site", project.folder)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-P", "-m", "pytest"]
    done = subprocess.run(
        command, cwd=project.folder, env=environment, capture_output=True, text=True
    )
    assert "1 passed" in done.stdout


def test_the_readers_snippet_runs(project):
    [code] = blocks("docs/plugins.md", "python")
    project.bowl("plugins: [count.py]").edit("after: G", "count: G").write("count.py", code)
    assert project.check().outputs["g"] == 1


@pytest.mark.parametrize(
    ("page", "module"), [("python", blackbox_opt), ("plugins", plugin), ("plugins", testing)]
)
def test_every_public_name_is_in_the_manual(page, module):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in module.__all__ if not re.search(rf"`@?{name}\b", text)] == []


def test_every_key_of_a_spec_is_in_the_manual():
    text = (ROOT / "docs/spec.md").read_text() + (ROOT / "docs/simulators.md").read_text()
    modules = (load, variables, goal, command, python, readers)
    sections = [
        kind for each in modules for name, kind in vars(each).items() if name.endswith("Keys")
    ]
    keys = {field.name for section in sections for field in dataclasses.fields(section)}
    assert len(keys) > 30
    assert [key for key in keys if f"`{key}`" not in text and f"{key}:" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
