"""What programs may rely on. `public_api.txt` may gain lines, and never lose or change one."""

import dataclasses
import inspect
import re
from pathlib import Path

from msgspec import Struct
from support.commands import ROOT, every_command

import curbcast
from curbcast import env, testing
from curbcast.env.environment import MarketEnv
from curbcast.model import results
from curbcast.model.budgets import Budgets
from curbcast.model.city import Batch, Block, City
from curbcast.model.company import Company
from curbcast.protocol import messages

PINNED = Path(__file__).with_name("public_api.txt")
# Reached through public objects, and never imported.
MEMBERS = [City, Company, Block, Batch, MarketEnv]
MEMBERS += [results.Account, results.Check, results.Exclusion, results.Moment]
MEMBERS += [Budgets, results.BudgetUse, results.PeriodResult]


def function_lines(name, function):
    """A line for each argument, so that one can be added without changing a line."""
    yield f"{name}()"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f"#{place} " if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        if each.name != "self":
            yield f"{name}({where}{each.replace(annotation=each.empty)})"


def lines_of(name, thing):
    if isinstance(thing, staticmethod):
        thing = thing.__func__
    if inspect.isfunction(thing):
        yield from function_lines(name, thing)
        return
    yield name
    if inspect.isclass(thing):
        fields = thing.__struct_fields__ if issubclass(thing, Struct) else ()
        if dataclasses.is_dataclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)]
        for member in sorted({*fields, *vars(thing)}):
            if not member.startswith("_"):
                yield from lines_of(f"{name}.{member}", vars(thing).get(member))


def surface():
    for module in (curbcast, env, testing):
        for name in module.__all__:
            yield from lines_of(f"{module.__name__}.{name}", getattr(module, name))
    for kind in MEMBERS:
        yield from lines_of(kind.__name__, kind)
    for kind in (*messages.FromLeader.__args__, *messages.FromFollower.__args__, messages.Slot):
        yield from lines_of(f"messages.{kind.__name__}", kind)
    for name, command in every_command().items():
        yield name
        for each in command.params:
            yield from (
                f"{name} {flag}" for flag in each.opts + each.secondary_opts if "--" in flag
            )


def test_the_public_api_is_the_pinned_one():
    assert set(surface()) == set(PINNED.read_text(encoding="utf-8").splitlines())


def test_the_manual_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = (*curbcast.__all__, *env.__all__, *testing.__all__)
    assert [name for name in names if name not in page] == []


def test_the_manuals_experiments_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    opening, *others = re.findall("```python\n(.*?)```", page.split("## Functions")[0], re.S)
    names = {}
    exec(opening, names)
    result = names["result"]
    assert len([line for line in opening.splitlines()[1:] if line]) <= 10  # after the import
    assert not any(batch.excluded for batch in result.batches)
    # The batches are alike, so only what the company learns can move the revenue.
    assert result.batches[-1].revenue < 0.9 * result.batches[0].revenue
    for example in others:
        exec(example, names)
    assert (tmp_path / "report.html").exists()
