"""The manual's examples run, its links lead somewhere, and its written pages are current."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from make_reference import PAGE, page
from scenes import cli

from landcarbon.core import commands

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [path for path in PAGES if EXAMPLE.search(path.read_text(encoding="utf-8"))]


def run_shell_line(line):
    """`landcarbon ...`, perhaps with `> FILE`."""
    program, *words = shlex.split(line, comments=True)
    assert program == "landcarbon", line
    words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    done = cli(*words)
    assert done.exit_code == 0, f"{line}\n{done.stderr}"
    if target:
        Path(target).write_text(done.stdout, encoding="utf-8")


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.name)
def test_examples_run(path, samples, tmp_path, monkeypatch):
    shutil.copytree(samples, tmp_path / samples.name, ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "COMMANDS", commands.COMMANDS.copy())  # one page adds a command
    names = {"__name__": "__main__"}
    for language, code in EXAMPLE.findall(path.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, path.name, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.strip() and not line.startswith("#"):
                run_shell_line(line)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.name)
def test_notebooks_run_and_draw(path):
    notebook = nbformat.read(path, as_version=4)
    resources = {"metadata": {"path": path.parent}}
    nbclient.NotebookClient(notebook, timeout=600, resources=resources).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", path.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run: python docs/make_reference.py"


def test_validation_page_is_current(real_data, tmp_path):
    def checks(path):
        kinds = ("independent", "consistency")
        rows = [line.split(" | ") for line in path.read_text(encoding="utf-8").splitlines()]
        rows = [row for row in rows if len(row) > 4 and row[4].startswith(kinds)]
        return [(row[0], row[1], row[4]) for row in rows], [
            float(row[2].replace(",", "")) for row in rows
        ]

    subprocess.run(
        [sys.executable, ROOT / "docs/checks", real_data, tmp_path / "now.md"], check=True
    )
    (stated, ours), (stated_now, ours_now) = (
        checks(ROOT / "docs/validation.md"),
        checks(tmp_path / "now.md"),
    )
    assert stated == stated_now
    assert ours == pytest.approx(ours_now, rel=1e-3)  # the page has four digits
