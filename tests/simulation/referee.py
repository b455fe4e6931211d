"""The invariants. The referee goes by disks, frames and true demand, never a machine's state."""

import math
from collections import Counter, defaultdict
from fractions import Fraction

from curbcast.base.errors import CheckFailed
from curbcast.follower.statement import STATEMENT
from curbcast.leader.audit.auditor import audit
from curbcast.protocol import codec
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader
from simulation.world import LONGEST_FAULT, Violation, require

TOLERANCE = 1e-9
# All that faults may be blamed for. Every simulated company is honest.
EXCUSES = ("it is absent", "it missed its deadline", "its process ended")
OVER_BUDGET = "it declined: the offer would exceed its"


class Referee:
    def __init__(self, world, market, leader):
        self._world, self._market, self._disk = world, market, leader.disk
        self._reader, self._negotiation = None, None
        self._commits = []  # as each was when it first became durable
        self._asked = {}
        self._answering = set()
        # Budgets by company: those that the leader has heard, and had when the batch opened,
        self._heard, self._at_opening = {}, {}
        # and those that the follower has stated, and had each time that it answered a request.
        self._stated, self._at_answer = {}, {}
        self._offers = {}
        self._binding = {}  # by batch and company

    def recovered(self):
        """Every company has answered a ping since the last fault ended."""
        return len(self._answering) == len(self._market.companies)

    def leader_receives(self, event):
        quiet = self._world.now > self._world.calm + LONGEST_FAULT + 1
        if quiet and isinstance(event.message, m.Pong):
            self._answering.add(event.company)

    def leader_publishes(self, record):
        match record:
            case r.Asked(company, message):
                self._asked[company] = message
                if isinstance(message, m.Offer):
                    self._offers[company] = message
            case r.Joined():
                self._heard[record.company] = record.budgets
            case r.Opened():
                self._at_opening = dict(self._heard)
            case r.Answered(company, request) if request == self._offer_to(company):
                self._binding[self._offers[company].batch, company] = (
                    self._at_opening[company],
                    self._budgets_behind(m.Reply, company),
                )
            case r.Committed(number):
                durable = self._durable(number)
                require(durable, "logged first", f"commit {number} was published")
                require(durable == record, "unchanged", f"{durable} became {record}")
            case r.Excluded(company, reason):
                self._world.seen["exclusion"] += 1
                if reason.startswith(OVER_BUDGET):
                    self._check_decline(company)
                else:
                    require(reason.startswith(EXCUSES), "fair", f"{company}: {reason}")
            case r.Refuted(result):
                raise Violation("feasible", f"refuted: {result.checks}")

    def leader_sends(self, company, frame):
        message = codec.decode_from_leader(frame)
        rivals = [name for name in self._market.companies if name != company]
        own = not any(name.encode() in frame for name in rivals)
        if isinstance(message, m.Commit):
            commit = self._durable(message.number)
            require(commit, "logged first", f"{company} was sent commit {message.number}")
            own = own and message == self._share(commit, company)
        elif isinstance(message, m.Request):
            asked = self._asked.get(company)
            logged = asked is not None and asked.request == message.request
            require(logged, "logged first", f"{company} was sent request {message.request}")
            wanted = set(self._market.companies[company].blocks)
            own = own and message == asked and wanted >= set(message.blocks)
        if not own:
            raise Violation("private", f"{company} was sent {message}")

    def follower_sends(self, follower, message):
        if isinstance(message, m.Join):
            self._stated[follower.name] = message.budgets
        elif isinstance(message, m.Reply | m.Decline):
            self._at_answer.setdefault((follower.name, message.request), []).append(
                (type(message), self._stated[follower.name])
            )
        elif isinstance(message, m.Ack):
            held = len(_commits_of(follower))
            detail = f"{follower.name} acknowledged {message.number} and holds {held}"
            require(message.number <= held, "agreed", detail)

    def judge(self, followers, recovered):
        """After the close. If the market had `recovered`, its end saw no fault."""
        records = _read(self._disk.durable, NEGOTIATION)
        commits = [record for record in records if isinstance(record, r.Committed)]
        labels = [commit.result.batch for commit in commits]
        expected = [batch.label for batch in self._market.batches]
        require(labels == expected, "finishes", f"it committed {labels}")
        self._durable(len(commits))
        require(commits == self._commits, "unchanged", "the log has other commits than it had")
        for commit, batch in zip(commits, self._market.batches, strict=True):
            self._check_bookings(commit, batch)
        for name in self._market.companies:
            self._check_budgets(name, commits)
        for follower in followers:
            self._check_statement(follower, commits, recovered)
        if recovered:
            excluded = [x for x in commits[-1].result.excluded if OVER_BUDGET not in x.reason]
            require(not excluded, "finishes", f"with no fault left, it still has {excluded}")
        try:
            for _ in audit(self._disk.name, Reader(self._disk.durable, NEGOTIATION)):
                pass
        except CheckFailed as error:
            raise Violation("replays", str(error)) from error
        self._world.seen["booking"] += sum(len(commit.bookings) for commit in commits)
        self._world.seen["resume"] += sum(isinstance(record, r.Resumed) for record in records)

    def _offer_to(self, company):
        return self._offers[company].request if company in self._offers else None

    def _budgets_behind(self, kind, company):
        """Several of a company's processes may have answered its latest offer."""
        answers = self._at_answer[company, self._offer_to(company)]
        return [budgets for sent, budgets in answers if sent is kind]

    def _check_decline(self, company):
        self._world.seen["decline"] += 1
        known = self._at_opening[company]
        news = any(budgets != known for budgets in self._budgets_behind(m.Decline, company))
        require(news, "fair", f"{company} declined a leader that knew its {known}")

    def _check_budgets(self, name, commits):
        """Each payment keeps to the budgets that the leader knew, and to the follower's own."""
        spent = Counter()
        for commit in commits:
            label = commit.result.batch
            paid = sum(Fraction(x.price * x.time) for x in commit.bookings if x.company == name)
            periods = {"budget": "all", "daily_budget": label[:10], "batch_budget": label}
            spent.update(dict.fromkeys(periods.values(), paid))
            if not paid:
                continue
            known, own = self._binding[label, name]
            so_far = {kind: spent[period] for kind, period in periods.items()}
            kept = _within(known, so_far) and any(_within(each, so_far) for each in own)
            detail = f"{name} has paid {list(map(float, so_far.values()))} in {label}"
            require(kept, "within budget", f"{detail}, under {known} and {own}")
            self._world.seen["booking under a budget"] += bool(known or any(own))

    def _check_statement(self, follower, commits, recovered):
        name, held = follower.name, _commits_of(follower)
        booked = [self._share(commit, name) for commit in commits]
        require(follower.closed or not recovered, "finishes", f"{name} never heard the close")
        # The leader does not wait for ever, so one that missed the close may lack the last ones.
        due = booked if follower.closed else booked[: len(held)]
        require(held == due, "agreed", f"{name} holds {held}, and the leader booked {booked}")

    def _check_bookings(self, commit, batch):
        market, result = self._market, commit.result
        durations = {block.block: block.duration for block in market.blocks}
        densities = dict(zip(durations, batch.densities, strict=True))
        excluded, ends = {each.company for each in result.excluded}, defaultdict(float)
        for booking in sorted(commit.bookings, key=lambda booking: booking.start):
            block, company = booking.block, market.companies[booking.company]
            fits = ends[block] <= booking.start
            ends[block] = booking.start + booking.time
            fits = fits and ends[block] <= durations[block] * (1 + TOLERANCE)
            wanted = company.name not in excluded and _is_best(company, booking, densities[block])
            require(fits and wanted, "feasible", booking)
        for name, blocks in Counter(booking.company for booking in commit.bookings).items():
            require(blocks <= market.companies[name].max_blocks, "feasible", f"{name}: {blocks}")
        paid = sum(booking.price * booking.time for booking in commit.bookings)
        require(math.isclose(paid, result.revenue), "feasible", f"{paid} was paid in {result}")

    def _durable(self, number):
        """Commit `number` if a power cut now would leave it."""
        if self._reader is not None:
            require(self._disk.durable.size() >= self._reader.end, "unchanged", "the log shrank")
        if number > len(self._commits):
            self._reader = self._reader or Reader(self._disk.durable, NEGOTIATION)
            for logged in self._reader:
                if isinstance(logged.record, r.Started):
                    self._negotiation = logged.record.negotiation
                elif isinstance(logged.record, r.Committed):
                    self._commits.append(logged.record)
        return self._commits[number - 1] if number <= len(self._commits) else None

    def _share(self, commit, company):
        own = [booking for booking in commit.bookings if booking.company == company]
        slots = [m.Slot(each.block, each.price, each.time, each.start) for each in own]
        return m.Commit(self._negotiation, commit.number, commit.result.batch, slots)


def _within(budgets, spent):
    caps = {kind: getattr(budgets, kind) for kind in spent}
    return all(cap is None or spent[kind] <= Fraction(cap) for kind, cap in caps.items())


def _commits_of(follower):
    entries = _read(follower.disk.durable, STATEMENT)
    return [entry for entry in entries if isinstance(entry, m.Commit)]


def _is_best(company, booking, density):
    """One more second is worth exactly its price, or under a flat curve at least that."""
    if booking.block not in company.blocks:
        return False
    k = company.blocks.index(booking.block)
    rate = density / company.scales[k]
    if company.curve == "flat":
        bid, share = company.values[k] * rate, booking.time * rate
        any_part = booking.price >= bid * (1 - 1e-6 - TOLERANCE) and share < 1
        return booking.price <= bid * (1 + TOLERANCE) and (any_part or math.isclose(share, 1))
    return math.isclose(company.values[k] * rate * math.exp(-rate * booking.time), booking.price)


def _read(storage, kind):
    if storage.size() < len(kind.header):
        return []
    return [logged.record for logged in Reader(storage, kind)]
