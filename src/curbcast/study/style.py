"""How a study's figures look, and how they are saved."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from curbcast.base.files import writing
from curbcast.study.store import IMAGES
from curbcast.study.sweep import Interval

WIDTH = 7.2  # inches: both columns of a journal's page
DURATION = "Duration of each block (s)"
DENSITY = "Density (vehicles per block)"


class Pen(NamedTuple):
    label: str
    colour: str
    marker: str
    dashes: str


# Okabe and Ito's colours. Markers and dashes differ too, for print in grey.
PENS = {
    "gbd": Pen("GBD", "#0072B2", "o", "-"),
    "fast": Pen("Fast (exact)", "#009E73", "D", "-"),
    "auto": Pen("Auto (exact)", "#56B4E9", "v", "-"),
    "gbd-paper": Pen("GBD as printed", "#CC79A7", "P", "-."),
    "heuristic": Pen("Heuristic", "#D55E00", "s", "--"),
    "random": Pen("Random assignment", "#444444", "^", ":"),
}

_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "figure.labelsize": 8.5,
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
    "legend.labelspacing": 0.3,
    "legend.title_fontsize": 7,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0.7,
    "savefig.dpi": 300,
    "svg.fonttype": "none",  # text stays text, for editing and searching
    "svg.hashsalt": "curbcast",  # equal studies give equal files
    "text.parse_math": False,  # a scenario's name may have a $ in it
}


@contextmanager
def journal_style() -> Iterator[None]:
    """The user's own matplotlibrc is set aside, as it might hand names to LaTeX."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def draw_band(axes: Axes, x: Sequence[float], y: Interval, pen: Pen) -> None:
    """A lone point has no width for a band, and gets a bar."""
    if len(x) > 1:
        axes.fill_between(x, y.low, y.high, color=pen.colour, alpha=0.2, linewidth=0)
    else:
        axes.vlines(x, y.low, y.high, color=pen.colour, alpha=0.4, linewidth=3)
    axes.plot(
        x,
        y.mean,
        label=pen.label,
        color=pen.colour,
        marker=pen.marker,
        linestyle=pen.dashes,
        markerfacecolor=pen.colour if pen.dashes == "-" else "none",
    )


def scale_x(axes: Axes, values: Sequence[float]) -> None:
    """Logarithmic where the values span more than a factor of 30, or else linear."""
    if values[-1] > 30 * values[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=6))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif len(values) == 1:
        axes.set_xticks(values)
    else:
        axes.locator_params("x", nbins=5)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def save(figure: Figure, folder: Path, stem: str) -> None:
    for kind in IMAGES:
        path = folder / f"{stem}.{kind}"
        with writing(path):
            figure.savefig(path, metadata={"Date": None} if kind == "svg" else None)
