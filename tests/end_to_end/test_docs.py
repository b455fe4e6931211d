"""The manual's commands and examples run, its links lead somewhere, and each command has help."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.commands import ROOT, every_command, result
from support.rewriting import LOG

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def run_script(script, folder):
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=lambda *_: ["node_modules"])
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_tutorial(tmp_path):
    run_script("".join(blocks(ROOT / "docs" / "tutorial.md", "sh")), tmp_path)
    out = tmp_path / "out"
    assert [batch["verdict"] for batch in result(out / "city")["batches"]] == ["equilibrium"] * 24
    for name in ("city/report.html", "again/report.html", "city-schedule.csv"):
        assert (out / name).stat().st_size > 10_000


def test_the_readmes_commands(tmp_path):
    scripts = [each for each in blocks(ROOT / "README.md", "sh") if not each.startswith("make")]
    run_script("".join(scripts), tmp_path)
    assert list(tmp_path.glob("out/*/report.html"))


@pytest.mark.parametrize(
    "code",
    [pytest.param(code, id=page.stem) for page in sorted(PAGES) for code in blocks(page, "python")],
)
def test_a_python_example_runs(code, tmp_path):
    for folder in ("city", "out"):
        (tmp_path / folder).mkdir()
    for name in ("blocks.csv", "density.csv"):
        shutil.copy(ROOT / "examples" / "city" / name, tmp_path / "city")
    shutil.copy(LOG, tmp_path / "out")
    subprocess.run([sys.executable, "-P", "-c", code], cwd=tmp_path, check=True)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), (page.name, link)
            assert not anchor or anchor in anchors(target), (page.name, link)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_every_command_has_an_example_of_itself_with_flags_that_it_knows():
    for name, command in every_command().items():
        assert name in (command.epilog or ""), name
        if not hasattr(command, "commands"):
            known = {flag for each in command.params for flag in each.opts + each.secondary_opts}
            assert set(re.findall(r" (--[a-z-]+)", command.epilog)) <= known, name
