"""What the benchmarks share: sides measured in turn, and ratios held to a limit."""

import os
import platform
from collections.abc import Callable
from statistics import median


def hardware() -> str:
    system = f"{platform.system()} {platform.machine()}"
    return f"{os.cpu_count()} cores, {system}, Python {platform.python_version()}"


def interleaved(sides: dict[str, Callable[[], list[float]]], turns: int) -> dict[str, float]:
    """The median of each side's samples. Taking turns spreads other load over all sides."""
    samples: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(turns):
        for name, measure in sides.items():
            samples[name] += measure()
    return {name: median(values) for name, values in samples.items()}


def within(what: str, ratio: float, limit: float) -> bool:
    holds = ratio <= limit
    print(f"{what}: {ratio:.2f} (limit {limit:g}) {'holds' if holds else 'FAILS'}")
    return holds
