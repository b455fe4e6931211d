"""What a study sweeps. A plan and the software's version decide every number."""

import hashlib
import statistics
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import msgspec
from msgspec import Struct

from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.model.market import Market
from curbcast.protocol.limits import MAX_INTEREST
from curbcast.scenario.generating import MAX_GENERATED_PAIRS

DURATIONS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)
DENSITIES = (1.0, 2.0, 5.0, 10.0, 20.0, 30.0)
SEEDS, SCENARIO_SEEDS = 40, 10
MAX_POINTS = 1_000_000
MAX_STEPS = 100  # values in one list
LOWEST, HIGHEST = 1e-9, 1e9
_EXACT = ("gbd", "fast", "auto", "gbd-paper")
# Of a scenario's own figures. Its durations must reach as far as plentiful time.
_FACTORS = {"durations": (0.25, 0.5, 1, 2, 4, 8, 16), "densities": (0.25, 0.5, 1, 2, 4)}


class Size(NamedTuple):
    companies: int
    blocks: int
    max_blocks: int

    def __str__(self) -> str:
        return "x".join(map(str, self))


PAPER_SIZE = Size(5, 15, 5)


class Key(NamedTuple):
    """One point of a study."""

    size: Size
    seed: int
    density: float
    duration: float
    method: str

    def __str__(self) -> str:
        return (
            f"{self.method} at size {self.size}, seed {self.seed}, density {self.density:g} "
            f"and duration {self.duration:g}"
        )


class StudyPlan(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """`scenario` is a digest of the user's market, or None for the paper's random markets."""

    sizes: tuple[Size, ...]
    durations: tuple[float, ...]
    densities: tuple[float, ...]
    methods: tuple[str, ...]
    seeds: int
    seed: int
    gap: float
    time_limit: float
    scenario: str | None

    @property
    def optimum(self) -> str | None:
        """The method that stands for the paper's GBD in the claims."""
        return next((method for method in _EXACT if method in self.methods), None)

    def seeds_of(self, method: str) -> range:
        """A scenario is the same for every seed, so only its random assignment is repeated."""
        varies = self.scenario is None or method == "random"
        return range(self.seed, self.seed + (self.seeds if varies else 1))

    def count(self) -> int:
        cells = len(self.sizes) * len(self.densities) * len(self.durations)
        return cells * sum(len(self.seeds_of(method)) for method in self.methods)

    def points(self) -> Iterator[Key]:
        """Seed by seed, so that the pace so far foretells the rest."""
        axes = (self.seeds_of("random"), self.sizes, self.densities, self.durations, self.methods)
        for seed, size, density, duration, method in product(*axes):
            if seed in self.seeds_of(method):
                yield Key(size, seed, density, duration, method)

    def settings(self, method: str, seed: int) -> Settings:
        return Settings(method=method, gap=self.gap, time_limit=self.time_limit, seed=seed)

    def checked(self) -> "StudyPlan":
        for name in ("sizes", "durations", "densities", "methods"):
            if not 1 <= len(getattr(self, name)) <= MAX_STEPS:
                raise BadInput(f"--{name} takes 1 to {MAX_STEPS} values, separated by commas")
        for name in ("durations", "densities"):
            for value in getattr(self, name):
                if not LOWEST <= value <= HIGHEST:
                    raise BadInput(f"--{name} has {value:g}; give numbers from 1e-9 to 1e9")
        if self.scenario is None:
            for size in self.sizes:
                _check_size(size)
        if self.seeds < 1:
            raise BadInput(f"--seeds is {self.seeds}; give 1 or more")
        if self.seeds > MAX_POINTS or self.count() > MAX_POINTS:
            raise BadInput(f"the limit is {MAX_POINTS:,} points; sweep fewer values or seeds")
        for method, seed in product(self.methods, (self.seed, self.seed + self.seeds - 1)):
            self.settings(method, seed).checked()
        return self


def _check_size(size: Size) -> None:
    pairs = size.companies * size.blocks
    if min(size) < 1 or size.blocks > MAX_INTEREST or pairs > MAX_GENERATED_PAIRS:
        raise BadInput(
            f"--sizes has {size}; each number must be 1 or more, with at most {MAX_INTEREST:,} "
            f"blocks and {MAX_GENERATED_PAIRS:,} for companies x blocks"
        )


def make_plan(
    scenario: Market | None = None,
    *,
    sizes: list[Size] | None = None,
    durations: list[float] | None = None,
    densities: list[float] | None = None,
    methods: list[str] | None = None,
    seeds: int | None = None,
    settings: Settings,
) -> StudyPlan:
    """What is left out follows the paper, or else the scenario. Order and repeats are ignored."""
    if scenario is None:
        sizes = sizes or [PAPER_SIZE]
        pairs = max(size.companies * size.blocks for size in sizes)
        durations, densities = durations or list(DURATIONS), densities or list(DENSITIES)
    else:
        if sizes:
            raise BadInput("a scenario has its own size; leave out --sizes or --scenario")
        city, companies = scenario.city, scenario.companies
        most = max((company.max_blocks for company in companies), default=0)
        sizes = [Size(len(companies), len(city.blocks), most)]
        pairs = sum(len(company.blocks) for company in companies)
        durations = durations or _around([block.duration for block in city.blocks], "durations")
        densities = densities or _around(
            [d for b in city.batches for d in b.densities], "densities"
        )
    usual_seeds = SEEDS if scenario is None else SCENARIO_SEEDS
    return StudyPlan(
        sizes=tuple(sorted(set(sizes))),
        durations=tuple(sorted(set(durations))),
        densities=tuple(sorted(set(densities))),
        methods=tuple(sorted(set(methods or _usual_methods(pairs)))),
        seeds=usual_seeds if seeds is None else seeds,
        seed=settings.seed,
        gap=settings.gap,
        time_limit=settings.time_limit,
        scenario=None if scenario is None else _digest(scenario),
    ).checked()


def _usual_methods(pairs: int) -> list[str]:
    from curbcast.leader.solvers.dispatch import chosen  # `--help` must not load numpy.

    return [chosen("auto", pairs), "heuristic", "random"]


def _around(values: list[float], flag: str) -> list[float]:
    if not (positive := [value for value in values if value > 0]):
        raise BadInput(f"the scenario's {flag} are all 0; give some with --{flag}")
    middle = float(f"{statistics.median(positive):.2g}")
    return [middle * factor for factor in _FACTORS[flag]]


def _digest(scenario: Market) -> str:
    """Of what the sweep leaves in place, so that the folder may move or be saved another way."""
    blocks = [(block.block, block.floor) for block in scenario.city.blocks]
    companies = [
        (each.name, each.max_blocks, each.curve, each.blocks, each.values, each.scales)
        for each in scenario.companies
    ]
    # Only where there are any, so that a study stored before they existed still resumes.
    terms = [(c.budgets, c.campaigns) for c in scenario.companies if c.budgets or c.campaigns]
    encoded = msgspec.json.encode((blocks, companies, *terms), order="deterministic")
    return hashlib.sha256(encoded).hexdigest()
