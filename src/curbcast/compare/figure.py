"""A comparison's figure: for each floor, a bar for each mechanism and behaviour."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from curbcast.compare.plan import AUCTION, POSTED
from curbcast.compare.sales import TrueSale
from curbcast.compare.turns import STRATEGIC, Ending
from curbcast.study.style import WIDTH, journal_style, save

_HEIGHT = 5.6  # inches
_GROUP_WIDTH = 0.8  # of the distance between floors
_COLOURS = {POSTED: "#D55E00", AUCTION: "#0072B2"}
_NAMES = {POSTED: "Posted prices", AUCTION: "Auction"}
_MOST_LABELLED_BARS = 24  # more numbers would overlap
_PANELS: dict[str, Callable[[TrueSale], float]] = {
    "The seller's revenue": lambda sale: sale.revenue,
    "The companies' true utility": lambda sale: sum(sale.utilities),
    "Welfare, against the scenario's floors": lambda sale: sale.welfare,
}


def write_figure(folder: Path, stem: str, endings: Sequence[Ending]) -> None:
    floors = sorted({each.way.floor for each in endings})
    ticks = [f"at least {floor:g}" if floor else "the scenario's" for floor in floors]
    caption = "Floors (price a second)"
    if any(map(_unsettled, endings)):
        caption += "\n* the turns did not settle"
    with journal_style():
        figure = Figure(figsize=(WIDTH, _HEIGHT))
        panels = figure.subplots(len(_PANELS), sharex=True)
        for axes, (title, measure) in zip(panels, _PANELS.items(), strict=True):
            axes.set_title(title, loc="left", fontweight="bold")
            _draw_bars(axes, endings, measure)
        panels[-1].set_xticks(range(len(floors)), ticks)
        panels[-1].set_xlabel(caption)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
        save(figure, folder, stem)


def _unsettled(ending: Ending) -> bool:
    return ending.behaviour == STRATEGIC and not ending.settled


def _draw_bars(axes: Axes, endings: Sequence[Ending], measure: Callable[[TrueSale], float]) -> None:
    series: dict[tuple[str, str], list[Ending]] = {}
    for each in endings:
        series.setdefault((each.way.mechanism, each.behaviour), []).append(each)
    width = _GROUP_WIDTH / len(series)
    labelled = len(endings) <= _MOST_LABELLED_BARS
    for place, ((mechanism, behaviour), by_floor) in enumerate(series.items()):
        offset = (place + 0.5) * width - _GROUP_WIDTH / 2
        heights = [measure(each.sale) for each in by_floor]
        bars = axes.bar(
            [group + offset for group in range(len(by_floor))],
            heights,
            0.9 * width,
            label=f"{_NAMES[mechanism]}, {behaviour}",
            color=to_rgba(_COLOURS[mechanism], 1.0 if behaviour == STRATEGIC else 0.25),
            edgecolor=_COLOURS[mechanism],
            linewidth=0.6,
        )
        labels = [
            (_short(height) if labelled else "") + ("*" if _unsettled(each) else "")
            for height, each in zip(heights, by_floor, strict=True)
        ]
        axes.bar_label(bars, labels, fontsize=6, padding=1)
    axes.margins(y=0.15)
    axes.grid(visible=False, axis="x")


def _short(amount: float) -> str:
    return f"{amount:,.0f}" if 100 <= abs(amount) < 1e6 else f"{amount:.3g}"
