"""The paper's three figures, and a fourth of where the heuristic stops being close."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, product
from pathlib import Path
from string import ascii_lowercase

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from curbcast.base.text import counted, printable
from curbcast.leader.solvers.arrays import Floats
from curbcast.study import style
from curbcast.study.claims import CLOSE, ClaimOutcome, examine
from curbcast.study.store import FIGURES
from curbcast.study.style import DENSITY, DURATION, PENS, WIDTH, Pen
from curbcast.study.sweep import CONFIDENCE, Interval, StudySweep, interval
from curbcast.study.wording import market_words

_MAX_PANELS = 12
_MAX_CURVES = 7
_MAX_NAME = 30
_REVENUE = "Leader's revenue (currency units per batch)"
_UTILITY = "Companies' summed utility (currency units per batch)"


def write_figures(folder: Path, sweep: StudySweep, scenario_name: str | None) -> None:
    suffix = f"-{sweep.size}" if len(sweep.plan.sizes) > 1 else ""
    with style.journal_style():
        for stem, figure in zip(FIGURES, drawn(sweep, scenario_name), strict=False):
            style.save(figure, folder, stem + suffix)


def drawn(sweep: StudySweep, scenario_name: str | None) -> Iterator[Figure]:
    """The last is left out unless the heuristic and an exact method were both swept."""
    plan, note = sweep.plan, _note(sweep, scenario_name)
    densities = [f"{d:g} vehicle{'s' * (d != 1)} per block" for d in plan.densities]
    durations = [f"Duration {duration:g} s" for duration in plan.durations]
    turned = {method: each.swapaxes(0, 1) for method, each in sweep.revenue.items()}
    yield _panels(sweep.revenue, densities, plan.durations, (DURATION, _REVENUE), note)
    yield _panels(sweep.utility, densities, plan.durations, (DURATION, _UTILITY), note)
    yield _panels(turned, durations, plan.densities, (DENSITY, _REVENUE), note)
    if isinstance(loss := examine(CLOSE, sweep), ClaimOutcome):
        yield _heuristic_loss(sweep, loss, note.partition("\n")[0])  # it has no random assignment


def _note(sweep: StudySweep, name: str | None) -> str:
    market, seeds = market_words(sweep.size), sweep.plan.seeds
    spread = f"Means and {CONFIDENCE:.0%} confidence bands over {counted(seeds, 'seed')}."
    if name is None:
        return f"{market}. {spread if seeds > 1 else 'One seed.'}"
    name = printable(name)
    name = name if len(name) <= _MAX_NAME else name[:_MAX_NAME] + "…"
    spread = (
        f"\nRandom assignment: m{spread[1:]}" if seeds > 1 and "random" in sweep.revenue else ""
    )
    return f"{name}: {market}.{spread}"


def _canvas(height: float, note: str) -> Figure:
    figure = Figure(figsize=(WIDTH, height))
    figure.suptitle(note, x=0.008, ha="left", fontsize=7, color="#555555")
    return figure


def _spread(count: int, most: int) -> list[int]:
    """At most `most` indices, evenly spaced, with both ends."""
    return [round(k) for k in np.linspace(0, count - 1, min(count, most))]


def _panels(
    figures: Mapping[str, Floats],
    titles: Sequence[str],
    x: Sequence[float],
    labels: tuple[str, str],
    note: str,
) -> Figure:
    """A panel for each title, since the bands of all methods and all titles would overlap."""
    shown = _spread(len(titles), _MAX_PANELS)
    columns = {1: 1, 2: 2, 4: 2, 7: 4, 8: 4, 10: 5, 11: 4, 12: 4}.get(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = _canvas(max(3.4, 1.0 + 1.7 * rows), note)
    body = figure.add_subfigure(figure.add_gridspec()[0])  # keeps the legend under the note
    panels: list[Axes] = []
    for k, index in enumerate(shown):
        axes = body.add_subplot(rows, columns, k + 1, sharey=panels[0] if panels else None)
        panels.append(axes)
        for method in (method for method in PENS if method in figures):
            style.draw_band(axes, x, interval(figures[method][index]), PENS[method])
        style.scale_x(axes, x)
        axes.set_title(f"({ascii_lowercase[k]}) {titles[index]}", loc="left")
        axes.tick_params(labelleft=k % columns == 0)
    panels[0].set_ylim(0, 1.03 * panels[0].get_ylim()[1])
    body.supxlabel(labels[0])
    body.supylabel(labels[1] if rows > 1 else labels[1].replace(" (", "\n("), ma="center")
    body.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def _heuristic_loss(sweep: StudySweep, loss: ClaimOutcome, note: str) -> Figure:
    figure = _canvas(3.3, note)
    curves, cells = figure.subplots(1, 2, width_ratios=(1, 1.2))
    best = "GBD's" if sweep.plan.optimum == "gbd" else "the best"
    label = f"Heuristic's loss (% of {best} revenue)"
    _loss_curves(curves, sweep, loss.percent)
    curves.set(xlabel=DURATION, ylabel=label)
    mesh = cells.pcolormesh(
        loss.percent.mean, cmap="Blues", vmin=0, vmax=max(loss.percent.mean.max(), 10)
    )
    figure.colorbar(mesh, label="Mean loss (%)", aspect=28, pad=0.03)
    _loss_cells(cells, sweep, loss)
    _border(cells, loss)
    return figure


def _loss_curves(axes: Axes, sweep: StudySweep, loss: Interval) -> None:
    plan = sweep.plan
    shown = _spread(len(plan.densities), _MAX_CURVES)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    for row, colour, marker in zip(shown, colours, cycle("os^DvPX"), strict=False):
        pen = Pen(f"{plan.densities[row]:g}", to_hex(colour), marker, "-")
        style.draw_band(axes, plan.durations, Interval(*(each[row] for each in loss)), pen)
    axes.axhline(CLOSE.threshold, color="black", linewidth=0.7, linestyle="--")
    style.scale_x(axes, plan.durations)
    top = min(axes.get_ylim()[1], 100)
    axes.set_ylim(-0.02 * top, top)
    axes.legend(title="Vehicles\nper block", fontsize=7, frameon=True, edgecolor="none")
    axes.set_title(f"(a) Loss by duration (dashed: {CLOSE.threshold:g}%)", loc="left")


def _loss_cells(axes: Axes, sweep: StudySweep, loss: ClaimOutcome) -> None:
    plan, means = sweep.plan, loss.percent.mean
    for axis, values in ((axes.xaxis, plan.durations), (axes.yaxis, plan.densities)):
        ticks = range(0, len(values), math.ceil(len(values) / _MAX_PANELS))
        axis.set_ticks([k + 0.5 for k in ticks], [f"{values[k]:g}" for k in ticks])
    if sum(len(tick.get_text()) + 1 for tick in axes.get_xticklabels()) > 42:
        axes.tick_params("x", labelrotation=90)
    if max(means.shape) <= _MAX_PANELS:
        dark = 0.6 * max(means.max(), 10)
        for (i, j), mean in np.ndenumerate(means):
            colour = "white" if mean > dark else "black"
            text = f"{round(mean)}{'?' * (loss.outcome(i, j) == 'undecided')}"
            axes.text(j + 0.5, i + 0.5, text, ha="center", va="center", size=7, color=colour)
    axes.set(xlabel=DURATION, ylabel=DENSITY)
    doubt = "; ?: undecided" if any("?" in text.get_text() for text in axes.texts) else ""
    axes.set_title(f"(b) Mean loss (outlined: under {CLOSE.threshold:g}%{doubt})", loc="left")
    axes.grid(visible=False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _border(axes: Axes, loss: ClaimOutcome) -> None:
    """Outline the cells in which the claim holds."""
    places = product(*map(range, loss.percent.mean.shape))
    close = {place for place in places if loss.outcome(*place) == "holds"}
    for i, j in sorted(close):
        sides = {
            (i - 1, j): ([j, j + 1], [i, i]),
            (i + 1, j): ([j, j + 1], [i + 1, i + 1]),
            (i, j - 1): ([j, j], [i, i + 1]),
            (i, j + 1): ([j + 1, j + 1], [i, i + 1]),
        }
        for neighbour, side in sides.items():
            if neighbour not in close:
                axes.plot(*side, color=PENS["heuristic"].colour, linewidth=1.4, clip_on=False)
