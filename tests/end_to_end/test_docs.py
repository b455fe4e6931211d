"""The manual's commands and examples run, its links lead somewhere, and each command has help."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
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


@pytest.mark.processes
def test_the_tutorial(tmp_path):
    run_script("".join(blocks(ROOT / "docs" / "tutorial.md", "sh")), tmp_path)
    out = tmp_path / "out"
    market = result(out / "city")
    assert (market["verdict"], len(market["batches"])) == ("equilibrium", 24)
    assert [each["spend"] for each in market["budgets"]] == pytest.approx([150, 400], rel=1e-3)
    for name in ("city/report.html", "again/report.html", "city-schedule.csv"):
        assert (out / name).stat().st_size > 10_000


@pytest.mark.processes
def test_the_readmes_commands(tmp_path):
    scripts = [each for each in blocks(ROOT / "README.md", "sh") if not each.startswith("make")]
    run_script("".join(scripts), tmp_path)
    assert list(tmp_path.glob("out/*/report.html"))


@pytest.mark.processes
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


def test_every_path_in_the_docs_exists():
    folders = "src|leader|follower|protocol|deploy|tests|benchmarks|examples|docs|\\.ci"
    of_a_site = (".csv", ".toml", ".json")  # a site has a leader/ folder too
    named = {
        (page.name, path.rstrip("."))
        for page in PAGES
        for path in re.findall(rf"(?<=[` =])(?:{folders})/[\w./-]*", page.read_text("utf-8"))
        if "NAME" not in path and not (path.startswith("leader/") and path.endswith(of_a_site))
    }
    assert ("architecture.md", "follower/demand.py") in named
    assert sorted(each for each in named if not (ROOT / each[1]).exists()) == []


def test_every_page_that_the_code_names_exists():
    folders = ("src", "leader", "follower", "protocol", "deploy", "tests", "benchmarks")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    files += [ROOT / "pyproject.toml", *ROOT.glob("examples/*/*.js")]
    named = {
        page for file in files for page in re.findall(r"docs/\w+\.md", file.read_text("utf-8"))
    }
    assert "docs/protocol.md" in named
    assert sorted(page for page in named if not (ROOT / page).exists()) == []


def test_the_architecture_page_draws_the_layer_contract():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    contracts = settings["tool"]["importlinter"]["contracts"]
    (layers,) = [each["layers"] for each in contracts if each["type"] == "layers"]
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    section = page.split("## Layers")[1].split("\n## ")[0]
    drawn = [re.findall("`(.*?)`", row) for row in re.findall(r"^\| (`.*?) \|", section, re.M)]
    assert drawn == [re.findall(r"curbcast\.([\w.]+)", layer) for layer in layers]
