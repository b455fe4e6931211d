"""PettingZoo's parallel interface over a negotiation in this process, one batch a step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from msgspec.structs import replace
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from curbcast.base.errors import BadInput
from curbcast.base.settings import Settings
from curbcast.base.text import quoted
from curbcast.env.agent import CompanyAgent, Observation, observation_space
from curbcast.jobs.admission import require_sellable
from curbcast.jobs.in_process import InProcessMarket
from curbcast.model.city import Batch
from curbcast.model.market import Market
from curbcast.model.results import Booking

Observations = dict[str, Observation]
Infos = dict[str, dict[str, Any]]


class MarketEnv(ParallelEnv[str, Observation, ArrayLike]):
    """Get one from `parallel_env`. `agents` is empty unless an episode is under way."""

    def __init__(self, market: Market, settings: Settings, max_factor: float) -> None:
        if not 0 < max_factor < math.inf:
            raise BadInput(f"max_factor is {max_factor}; give a finite number above 0")
        require_sellable(market, settings)
        self.metadata = {"name": "curbcast_v0", "render_modes": []}
        self.render_mode = None
        self.possible_agents = [company.name for company in market.companies]
        self.agents = []
        self.observation_spaces = {
            name: observation_space(len(market.city.blocks)) for name in self.possible_agents
        }
        self.action_spaces = {
            name: spaces.Box(0.0, max_factor, (1,), np.float64) for name in self.possible_agents
        }
        self._market = market
        self._settings = settings  # of the next episode
        self._max_factor = float(max_factor)
        self._negotiation: InProcessMarket | None = None
        self._companies: dict[str, CompanyAgent] = {}
        self._sold = 0

    def observation_space(self, agent: str) -> spaces.Space[Observation]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[ArrayLike]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode, with full budgets. With no `seed`, it follows from the last one's."""
        market, settings = self._market, self._settings
        if seed is not None:
            settings = replace(settings, seed=int(seed)).checked()
        self.close()
        self._negotiation = InProcessMarket(market, settings, {}, None)
        next_seed = int(np.random.default_rng(settings.seed).integers(np.iinfo(np.int64).max))
        self._settings = replace(settings, seed=next_seed)
        self._companies = {c.name: CompanyAgent(c, market.city.blocks) for c in market.companies}
        self._sold = 0
        self.agents = list(self.possible_agents)
        return self._observations(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Negotiate one batch. After `BadInput` for an action, the batch is still to be sold."""
        if self._negotiation is None:
            raise BadInput("no episode is under way; call reset() first")
        factors = self._factors(actions)
        for name, factor in factors.items():
            self._negotiation.edit(self._companies[name].terms(factor))
        committed = self._negotiation.step()
        assert committed is not None, "an episode ends with its last batch"
        batch = self._market.city.batches[self._sold]
        self._sold += 1

        own: dict[str, list[Booking]] = {name: [] for name in self.agents}
        for booking in committed.bookings:
            own[booking.company].append(booking)
        rewards = {name: self._companies[name].book(batch, own[name]) for name in own}
        infos = {
            name: {"batch": batch.label, "factor": factors[name], "bookings": own[name]}
            for name in own
        }
        ended = self._sold == len(self._market.city.batches)
        if ended:
            self.close()
        terminations = dict.fromkeys(own, ended)
        truncations = dict.fromkeys(own, False)
        return self._observations(), rewards, terminations, truncations, infos

    def close(self) -> None:
        """End the episode, if one is under way. `reset` starts another."""
        negotiation, self._negotiation = self._negotiation, None
        self.agents = []
        if negotiation is not None:
            negotiation.close()

    def _factors(self, actions: Mapping[str, ArrayLike]) -> dict[str, float]:
        for name in actions:
            if name not in self._companies:
                raise BadInput(f"there is an action for {quoted(str(name))}, which is no company")
        return {name: self._factor(name, actions.get(name)) for name in self.agents}

    def _factor(self, name: str, action: ArrayLike | None) -> float:
        """Clipped to the action space, since a Gaussian policy strays outside any range."""
        given = np.asarray(action)
        if given.size != 1 or given.dtype.kind not in "fiu" or np.isnan(given).any():
            remedy = f"give one number from 0 to {self._max_factor:g}, where 1 is honest"
            raise BadInput(f"the action of {quoted(name)} is {action!r}; {remedy}")
        return min(max(float(given.item()), 0.0), self._max_factor)

    def _observations(self) -> Observations:
        city = self._market.city
        left = len(city.batches) - self._sold
        # After the last batch there is no traffic, and the budgets are those of its periods.
        closed = Batch(city.batches[-1].label, [0.0] * len(city.blocks))
        coming = city.batches[self._sold] if left else closed
        return {name: company.observe(coming, left) for name, company in self._companies.items()}
