"""The leader's durable state. It changes only by records, so a log rebuilds it exactly."""

from collections.abc import Iterable

from curbcast.base.text import quoted
from curbcast.leader.demand.pairs import Blocks, Interest, Pairs, WarmStart
from curbcast.leader.mechanisms import MECHANISMS
from curbcast.leader.mechanisms.interface import Mechanism
from curbcast.leader.state.batch import Illegal, OpenBatch, require
from curbcast.leader.state.cursor import Cursor
from curbcast.leader.state.pacing import Pacing
from curbcast.model.budgets import BudgetKind, Budgets, longest_kind
from curbcast.model.city import Batch
from curbcast.protocol import records as r
from curbcast.protocol.messages import Spent

# How a start numbers its requests if its record names no first number, as in format 1.
_REQUESTS_A_START = 2**32


class Ledger:
    def __init__(self, started: r.Started) -> None:
        self.negotiation, self.settings = started.negotiation, started.settings
        require(0 <= self.settings.gap < 1, "its requested gap is not a fraction")
        require(self.settings.mechanism in MECHANISMS, "its mechanism is unknown to this version")
        self.blocks = Blocks(started.blocks)
        require(len(self.blocks.index) == len(started.blocks), "a block stands twice")
        self.roster = dict.fromkeys(started.companies)
        self.interests: dict[str, Interest] = {}
        self.left: set[str] = set()
        self.acknowledged: dict[str, int] = {}
        self.batch: OpenBatch | None = None
        self.warm_start: WarmStart | None = None
        self.pacing = Pacing()
        self.cursor = Cursor()
        self.losses: list[r.Lost] = []
        self.stated: dict[str, Spent] = {}  # counted when the next batch opens
        self.commits = 0
        self.request = 0
        self.closed = False
        self.starts = 1

    @property
    def mechanism(self) -> Mechanism:
        return MECHANISMS[self.settings.mechanism]

    def apply(self, record: r.Record) -> None:
        require(not self.closed, "it comes after the closing record")
        match record:
            case r.Started():
                raise Illegal("the negotiation has started already")
            case r.Resumed():
                require(record.settings.gap == self.settings.gap, "it changes the requested gap")
                same = record.settings.mechanism == self.settings.mechanism
                require(same, "it changes the mechanism")
                self.settings, self.batch = record.settings, None
                self.request = record.request or self.starts * _REQUESTS_A_START
                self.starts += 1
            case r.Roster():
                self.roster = dict.fromkeys(record.companies)
            case r.Joined():
                self._join(record)
            case r.Lost():
                require(self.batch is None and record.first <= self.commits + 1, "it is misplaced")
                self.losses.append(record)
            case r.Declared():
                require(self.losses, "no commit is lost")
                self.stated[record.company] = record.spent
            case r.Opened():
                while self.stated:
                    self.pacing.count_lost(*self.stated.popitem())
                self._open(record.batch, self.roster, forecast=False)
                self.pacing.beyond = record.beyond
            case r.Abandoned():
                batch = self.open_batch()
                require(batch.excluded.keys() >= set(batch.pairs.companies), "a company is there")
                self.batch = None
            case r.Skipped() | r.Outage():
                require(self.batch is None, "a batch is still open")
            case r.Forecasting() | r.Forecasted() | r.Withdrawn() | r.Planned() | r.Proved():
                self._pace(record)
            case r.Round():
                require(record.request > self.request, "its request number was used before")
                self.open_batch().apply(record)
                self.request = record.request
            case r.Asked(message=message) if message.negotiation != self.negotiation:
                raise Illegal("the request is of another negotiation")
            case r.Solved() if (record.rivalry is not None) != self.mechanism.AWARDS:
                raise Illegal("it is the decision of another mechanism")
            case r.Asked() | r.Answered() | r.Excluded() | r.Unfitted() | r.Solved():
                self.open_batch().apply(record)
            case r.Committed() | r.Refuted():
                self._end_batch(record)
            case r.Acknowledged():
                require(record.number <= self.commits, "it acknowledges a batch to come")
                self.acknowledged[record.company] = record.number
            case r.Left():
                self.left.add(record.company)
            case r.Closed():
                require(self.batch is None, "a batch is still open")
                require(record.batches == self.commits, "it counts other batches than the log has")
                self.closed = True
        self.cursor = self.cursor.after(record)

    def open_batch(self) -> OpenBatch:
        if self.batch is None:
            raise Illegal("no batch is open")
        return self.batch

    def is_settled(self, company: str | None, number: int) -> bool:
        """Whether a loss on record explains that `company` holds another commit of this number.

        Its earlier receipts are settled with its last, or it could show them one by one.
        """
        return any(
            number <= loss.number and (loss.first <= number or loss.company == company)
            for loss in self.losses
        )

    def reach(self) -> BudgetKind | None:
        """The longest period that any company has a budget for."""
        stated = [self.interests[name].budgets for name in self.roster if name in self.interests]
        return longest_kind(stated)

    def unfit_interest(self, blocks: list[str]) -> str | None:
        """Why a company cannot join with these blocks, if it cannot."""
        unknown = next((name for name in blocks if name not in self.blocks.index), None)
        if unknown is not None:
            return f"the market has no block {quoted(unknown)}"
        return "it lists a block twice" if len(set(blocks)) < len(blocks) else None

    def unfit_budgets(self, budgets: Budgets) -> str | None:
        """Why a company cannot join with these budgets, if it cannot."""
        return self.settings.budget_problem if budgets else None

    def _join(self, record: r.Joined) -> None:
        require(record.company in self.roster, f"{quoted(record.company)} is not on the roster")
        if problem := self.unfit_interest(record.blocks) or self.unfit_budgets(record.budgets):
            raise Illegal(problem)
        blocks = self.blocks.indices(record.blocks)
        self.interests[record.company] = Interest(
            record.max_blocks, blocks, record.budgets, record.instance
        )
        self.left.discard(record.company)

    def _open(self, batch: Batch, companies: Iterable[str], *, forecast: bool) -> None:
        require(self.batch is None, "a batch is still open")
        require(len(batch.densities) == len(self.blocks.names), "it has not one density a block")
        interests = {name: self.interests[name] for name in self.roster if name in self.interests}
        pairs = Pairs(self.blocks, batch, interests)
        balances = {} if forecast else self.pacing.balances(pairs)
        self.batch = OpenBatch(
            pairs, self.settings.trust_fits, balances, self.mechanism, forecast=forecast
        )
        # They keep their pairs, so that a forecast is numbered as its batch will be.
        for name in interests.keys() - set(companies):
            self.batch.excluded[name] = "it was not asked"

    def _pace(
        self, record: r.Forecasting | r.Forecasted | r.Withdrawn | r.Planned | r.Proved
    ) -> None:
        pacing = self.pacing
        match record:
            case r.Forecasting():
                self._open(record.batch, record.companies, forecast=True)
            case r.Forecasted():
                require(self.open_batch().forecast, "the open batch is no forecast")
                pacing.add_forecast(self.open_batch().demand())
                self.batch = None
            case r.Withdrawn():
                pacing.withdraw(record.batches)
            case r.Planned():
                demand = self.open_batch().demand()
                labels = {each.batch for each in record.batches}
                require(labels == {demand.label, *pacing.forecasts}, "it plans other batches")
                pacing.adopt(record, demand)
            case r.Proved():
                require(self.batch is None and pacing.sold, "no period has ended")
                pacing.end_period(record)

    def _end_batch(self, record: r.Committed | r.Refuted) -> None:
        batch = self.open_batch()
        require(not batch.forecast, "a forecast is not sold")
        require(record.result.batch == batch.pairs.batch, "it is of another batch")
        if isinstance(record, r.Committed):
            require(record.number == self.commits + 1, "its number is out of order")
            require(record.result.verdict != "refuted", "it commits a refuted batch")
            require(len(record.spots) in (0, len(record.bookings)), "not one spot length a booking")
            self.commits += 1
            self.pacing.commit(batch.demand(), record.result, record.bookings)
            if batch.solution is not None:
                self.warm_start = WarmStart(batch.pairs.companies, batch.solution.bound)
        self.batch = None
