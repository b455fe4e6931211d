"""The open batch, as its records have shaped it: rounds, replies, exclusions and the solution.

`apply` is the only thing that changes it. The record that ends a round also has the learner study
that round's replies, so the planner, on its own thread, finds everything ready and only reads.
"""

from dataclasses import replace

import numpy as np

from curbcast.base.text import listed, quoted
from curbcast.leader.demand.batch_demand import BatchDemand
from curbcast.leader.demand.caps import Balance, Cap, by_cap
from curbcast.leader.demand.knowledge import Knowledge
from curbcast.leader.demand.learning import Learner
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Quotes
from curbcast.leader.mechanisms.interface import Mechanism
from curbcast.leader.proof.evidence import AwardedSale, Evidence
from curbcast.leader.solvers.arrays import Ints
from curbcast.leader.solvers.problem import Bound, Solution
from curbcast.leader.state.rounds import OpenRound, misshapen
from curbcast.model.spots import Spots
from curbcast.protocol import records as r
from curbcast.protocol.messages import Offer

MAX_ROUNDS = 15  # of a batch in which no company is excluded and no fit fails late
_CLOSING_ROUNDS = 3  # offer, check and commit
_SAMPLING_ROUNDS_AFTER_RESTART = 6  # enough to find a range and refine it to about 1e-3


class Illegal(Exception):
    """A record that cannot follow the ones before it."""


class Contradicted(Illegal):
    """The batch goes on as if a company's last replies agreed with its others."""

    def __init__(self, company: str, reason: str) -> None:
        super().__init__(f"{quoted(company)} was believed, although {reason}")
        self.company = company


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Illegal(otherwise)


class OpenBatch:
    """A `forecast` is only quoted. `balances` are the caps that a sale in it counts against."""

    def __init__(
        self,
        pairs: Pairs,
        trust_fits: bool,
        balances: dict[Cap, Balance],
        mechanism: Mechanism,
        *,
        forecast: bool = False,
    ) -> None:
        self._mechanism = mechanism
        self.pairs = pairs
        self.forecast = forecast
        self._balances = balances
        self._cap_duals: dict[Cap, float] = {}
        self._density: list[float] = pairs.density.tolist()
        self.learner = Learner(pairs, trust_fits)
        self.excluded: dict[str, str] = {}
        self.round: OpenRound | None = None
        self.rounds = 0
        self.seconds = 0.0
        self.solution: Solution | None = None
        self._solved_from = self.learner.known
        # The solution before the last round of samples.
        self.draft: Solution | None = None
        # The solving restarts after an exclusion or a failed fit.
        self.seconds_at_restart = 0.0
        self._last_sampling_round = MAX_ROUNDS - _CLOSING_ROUNDS
        # The replies of each kind of round that has been studied. A new solution needs new ones.
        self.replies: dict[r.Purpose, Quotes] = {}
        # The spot lengths that each company stated in its last reply to an offer, by block.
        self.spots: Spots = {}

    @property
    def waiting(self) -> set[str]:
        return self.round.waiting if self.round else set()

    @property
    def sampling_rounds_left(self) -> int:
        return max(0, self._last_sampling_round - self.rounds)

    def apply(
        self, record: r.Round | r.Asked | r.Answered | r.Excluded | r.Unfitted | r.Solved
    ) -> None:
        match record:
            case r.Round():
                self._begin_round(record)
            case r.Asked():
                self._asked(record)
            case r.Answered():
                self._answered(record)
            case r.Excluded():
                self._exclude(record)
            case r.Unfitted():
                self._require_replies()
                require(record.company in self.pairs.index, "the company has not joined")
                self.learner.unfit(record.company)
                self._restart_solving()
            case r.Solved():
                require(not self.forecast, "a forecast is not solved")
                self._require_tested()
                self._forget_solution()
                self.solution = self._solution(record)
                self._solved_from = self.learner.known
                self._cap_duals = by_cap(record.cap_duals)
                self.seconds += record.seconds

    def present(self) -> Ints:
        """The pairs of the companies that have not been excluded."""
        out = np.array([name in self.excluded for name in self.pairs.companies], bool)
        return np.flatnonzero(~out[self.pairs.company])

    def active(self, known: Knowledge | None = None) -> Ints:
        """The present pairs that may buy at some price."""
        return self._mechanism.buyers(known or self.learner.known, self.present())

    def named(self, solution: Solution, own: slice = slice(None)) -> list[float]:
        """The seconds that its offers name, with 0 for none. Empty if none names any."""
        offers = Quotes(solution.pairs[own], solution.prices[own], solution.times[own])
        awarded = isinstance(solution, AwardedSale)
        named = offers.time if awarded else self.learner.known.named(offers)
        return named.tolist() if named.any() else []

    def demand(self) -> BatchDemand:
        """All that its replies have revealed."""
        self._require_tested()
        present = frozenset(self.pairs.companies) - self.excluded.keys()
        return BatchDemand(self.pairs, self.learner.known, self.active(), present)

    def evidence(self) -> Evidence:
        self._require_consistency()
        solution, replies = self.solution, self.replies
        if solution is None or "offer" not in replies or "check" not in replies:
            raise Illegal("the batch has not been solved, offered and checked")
        offer = replies["offer"]
        require(
            np.array_equal(offer.pair, solution.pairs)
            and np.array_equal(offer.price, solution.prices),
            "the offers that were sent are not the solver's",
        )
        solution = replace(solution, seconds=self.seconds)
        known = self._solved_from
        return Evidence(
            self.pairs,
            known,
            self.active(known),
            solution,
            offer,
            replies["check"],
            self._balances,
            self._cap_duals,
        )

    def _require_replies(self) -> None:
        require(not self.waiting, f"it comes before the replies of {listed(sorted(self.waiting))}")

    def _require_consistency(self) -> None:
        self._require_replies()
        suspicions = self.learner.suspicions
        for company, reason in (suspicions.misfits | suspicions.contradictions).items():
            if company not in self.excluded:
                raise Contradicted(company, reason)

    def _require_tested(self) -> None:
        self._require_consistency()
        require(not len(self.learner.untested(self.present())), "a fit has not been tested")

    def _begin_round(self, record: r.Round) -> None:
        self._require_consistency()
        if record.purpose == "ladder":
            self.draft = self.solution or self.draft
            self._forget_solution()
        self.round = OpenRound(record.purpose, record.request, record.all_formulas)
        self.learner.suspicions.doubtful = Quotes.joined([])
        # If nobody is asked, no reply will end the round.
        self._keep(record.purpose, Quotes.joined([]))

    def _stop_waiting(self, company: str) -> None:
        round_ = self.round
        if round_ is None or company not in round_.waiting:
            return
        round_.waiting.remove(company)
        if not round_.waiting:
            self.round = None
            self.rounds += 1
            self._study(round_)

    def _study(self, round_: OpenRound) -> None:
        learner, purpose = self.learner, round_.purpose
        answered = [name for name in round_.asked if name not in self.excluded]
        quotes = round_.quotes(self.pairs, answered)
        if purpose == "learn":
            hints = round_.hints(self.pairs, answered)
            learner.learn(quotes, hints, all_formulas=round_.all_formulas)
        elif round_.awards:
            learner.suspicions.unconfirmed(quotes.take(quotes.time != round_.named(answered)))
        elif purpose == "offer":
            learner.test_offer(quotes, round_.named(answered), self._balances)
        else:
            {"locate": learner.locate, "test": learner.sharpen}.get(purpose, learner.test)(quotes)
        self._keep(purpose, quotes)

    def _keep(self, purpose: r.Purpose, quotes: Quotes) -> None:
        if self.solution is not None or purpose not in ("offer", "check"):
            self.replies[purpose] = quotes

    def _asked(self, record: r.Asked) -> None:
        round_, company, message = self.round, record.company, record.message
        if round_ is None or message.request != round_.request or company in round_.asked:
            raise Illegal("the request does not belong to the open round")
        if company not in self.pairs.index:
            raise Illegal(f"{quoted(company)} has not joined")
        if company in self.excluded:
            raise Illegal(f"{quoted(company)} is excluded")
        require(isinstance(message, Offer) == (round_.purpose == "offer"), "wrong kind of request")
        try:
            densities = self._densities(company, message.blocks)
        except KeyError:
            raise Illegal(f"it names a block that is not on sale to {quoted(company)}") from None
        require(
            message.batch == self.pairs.batch and message.densities == densities,
            "its label or its densities are not the open batch's",
        )
        if isinstance(message, Offer):
            require(self._as_solved(company, message), "the offer is not the solver's decision")
        round_.asked[company] = message
        round_.waiting.add(company)

    def _as_solved(self, company: str, offer: Offer) -> bool:
        if self.solution is None:
            return False
        pairs, solution, i = self.pairs, self.solution, self.pairs.index[company]
        own = slice(*np.searchsorted(solution.pairs, pairs.starts[i : i + 2]))
        blocks = [pairs.blocks.names[j] for j in pairs.block[solution.pairs[own]].tolist()]
        rows = zip(offer.blocks, offer.prices, strict=True)
        offered = [(block, price) for block, prices in rows for price in prices]
        awarded = isinstance(solution, AwardedSale)
        if offer.seconds != self.named(solution, own) or awarded == (offer.payment is None):
            return False
        one_each = len(offered) == len(offer.blocks)
        return one_each and offered == list(zip(blocks, solution.prices[own].tolist(), strict=True))

    def _densities(self, company: str, blocks: list[str]) -> list[float]:
        """KeyError if a block is not on sale to it. On a few blocks, lists beat NumPy."""
        pairs, i = self.pairs, self.pairs.index[company]
        wanted = [pairs.blocks.index[name] for name in blocks]
        if not set(pairs.block[pairs.starts[i] : pairs.starts[i + 1]].tolist()).issuperset(wanted):
            raise KeyError(company)
        return [self._density[j] for j in wanted]

    def _answered(self, record: r.Answered) -> None:
        round_, company = self.round, record.company
        if round_ is None or record.request != round_.request or company not in round_.waiting:
            raise Illegal(f"no such reply was due from {quoted(company)}")
        if (fault := misshapen(record, round_.asked[company])) is not None:
            raise Illegal(fault)
        round_.answers[company], round_.jumps[company] = record.times, record.jumps
        if round_.purpose == "offer":
            blocks = round_.asked[company].blocks
            fits = len(record.spots) == len(blocks)  # a list of another shape states nothing
            self.spots[company] = dict(zip(blocks, record.spots, strict=True)) if fits else {}
        self._stop_waiting(company)

    def _exclude(self, record: r.Excluded) -> None:
        require(record.company not in self.excluded, "the company is excluded already")
        self.excluded[record.company] = record.reason
        self._restart_solving()
        self._stop_waiting(record.company)

    def _restart_solving(self) -> None:
        self._forget_solution()
        self.draft = None
        self.seconds_at_restart = self.seconds
        enough = self.rounds + _SAMPLING_ROUNDS_AFTER_RESTART
        self._last_sampling_round = max(self._last_sampling_round, enough)
        # Failed fits are recorded one after another, and sorting their samples once is enough.
        if self.learner.suspicions.misfits.keys() <= self.excluded.keys():
            self.learner.sample_unfitted()

    def _forget_solution(self) -> None:
        self.solution = None
        self.replies.pop("offer", None)
        self.replies.pop("check", None)

    def _solution(self, record: r.Solved) -> Solution:
        pairs, prices = np.array(record.pairs, np.intp), np.array(record.prices, np.float64)
        require(len(pairs) == len(prices), "it has not one price for each pair")
        require(np.isin(pairs, self.active()).all(), "it assigns a pair that cannot be booked")
        require(len(record.times) in (0, len(pairs)), "it has not one time for each pair")
        named = np.array(record.times, np.float64) if record.times else None
        if record.rivalry is None:
            require(prices.all(), "it posts a price of 0")
            due = self.learner.known.reply(pairs, prices, named)
            require(not np.isnan(due).any(), "it offers a ladder a price that was never quoted")
        else:
            due = np.array(record.times, np.float64)
            require(len(due) == len(pairs) and due.all(), "it awards a pair no time")
            require(np.all(np.diff(pairs) > 0), "its pairs are not in order")
            self._require_wellformed(record.rivalry)
        block_duals, company_duals = (
            np.array(record.block_duals, np.float64),
            np.array(record.company_duals, np.float64),
        )
        bound = Bound(record.upper_bound, record.bound_source, block_duals, company_duals)
        before = () if self.draft is None else self.draft.trace
        trace = tuple((self.seconds + x.seconds, x.revenue, x.upper_bound) for x in record.trace)
        solution = Solution(
            method=record.method,
            pairs=pairs,
            prices=prices,
            times=due,
            revenue=record.revenue,
            bound=bound,
            iterations=record.iterations,
            seconds=record.seconds,
            trace=before + trace,
            baselines=record.baselines,
        )
        if record.rivalry is None:
            return solution
        return AwardedSale(**vars(solution), rivalry=record.rivalry)

    def _require_wellformed(self, rivalry: r.Rivalry) -> None:
        active = self.active()
        for each in rivalry.without:
            require(each.company in self.pairs.index, f"{quoted(each.company)} has not joined")
            fits = len(each.pairs) == len(each.times) and np.isin(each.pairs, active).all()
            require(fits, "a counterfactual has not one time each for pairs that can be booked")
