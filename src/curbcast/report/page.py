"""Filling in the template, and writing the page."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path

import jinja2
import msgspec
from markupsafe import Markup

from curbcast.base.files import replacing, writing
from curbcast.base.text import counted
from curbcast.base.version import VERSION
from curbcast.output.budgets import KINDS, WHY_FEASIBLE, budget_lines
from curbcast.output.run import Run
from curbcast.report import charts, facts, wording

MAX_BYTES = 14_500_000
_SCRIPTS = ("page.js", "map.js", "blocks.js", "charts.js", "budgets.js", "start.js")
_COMPANIES_DRAWN = 12


def write_report(run: Run, path: Path) -> None:
    """`path` holds the whole page, or what it held before."""
    page = render(run)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(page)


def render(run: Run) -> bytes:
    """The usual limits suit names of a usual length; longer ones leave room for less."""
    limits = charts.Limits()
    while len(page := _render(run, limits)) > MAX_BYTES and limits != limits.halved():
        limits = limits.halved()
    return page


def _render(run: Run, limits: charts.Limits) -> bytes:
    batches, companies = run.result.batches, facts.companies(run)
    labels = wording.Labels([batch.batch for batch in batches])
    city = charts.CityChart(run, labels, limits)
    budgets = budget_lines(run.result)
    data = {
        "city": city.data(),
        "day": charts.day(run, labels, limits),
        "bounds": charts.bounds(run, labels, limits),
        "budgets": charts.spending(run, budgets, limits),
        "companies": companies[:_COMPANIES_DRAWN],
    }
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    scripts = [plotly, "\n".join(map(_asset, _SCRIPTS))]
    page = _template().render(
        run=run,
        facts=facts,
        limits=limits,
        labels=labels,
        city=city,
        companies=companies,
        listed_batches=charts.widest(batches, limits.rows),
        listed_periods=charts.widest(run.result.periods, limits.rows),
        budgets=budgets,
        kinds=KINDS,
        why_feasible=WHY_FEASIBLE,
        data=data,
        json=_embedded(data),
        style=Markup(_asset("report.css")),
        scripts=[Markup(script) for script in scripts],
        hashes=" ".join(map(_hash, scripts)),
        version=VERSION,
    )
    return page.lstrip().encode(errors="replace")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    for words in (wording.amount, wording.percent, wording.gap, wording.moment, counted):
        environment.filters[words.__name__] = words
    return environment.get_template("report.html.j2")


def _asset(name: str) -> str:
    return files("curbcast.report").joinpath(name).read_text("utf-8")


def _embedded(data: object) -> Markup:
    """With no `<`, a name can neither end the script element nor open a comment in it."""
    return Markup(msgspec.json.encode(data).decode().replace("<", "\\u003c"))


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
