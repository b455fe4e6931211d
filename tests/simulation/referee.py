"""The invariants. The referee goes by disks, frames and true demand, never a machine's state."""

import math
from collections import Counter, defaultdict
from datetime import datetime
from fractions import Fraction

from msgspec.structs import replace

from curbcast.base.errors import CheckFailed
from curbcast.follower.statement import STATEMENT
from curbcast.leader.audit.auditor import audit
from curbcast.leader.books.journal import negotiation_of
from curbcast.protocol import codec
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader
from simulation.books import Books
from simulation.disk import Bytes
from simulation.world import LONGEST_FAULT, Violation, require

TOLERANCE = 1e-9
# All that faults may be blamed for. Every simulated company is honest.
EXCUSES = ("it is absent", "it missed its deadline", "its process ended")
OVER_BUDGET = "it declined: the offer would exceed its"


class Referee:
    def __init__(self, world, market, leader, followers):
        self._world, self._market, self._disk = world, market, leader.disk
        self._leader, self.followers = leader, followers
        self._books = Books(leader.disk)
        self.issued = []  # every receipt that the leader has sent
        self.last_sold = None  # the latest label that was announced
        self._must_stop = False  # this life of the leader was shown proof of a loss
        # The companies that have told this life what they spent, and had when the batch opened.
        self._told, self._told_at_opening = set(), set()
        self._asked = {}
        self._answering = set()
        # Budgets by company: those that the leader has heard, and had when the batch opened,
        self._heard, self._at_opening = {}, {}
        # and those that the follower has stated, and had each time that it answered a request.
        self._stated, self._at_answer = {}, {}
        self._offers = {}
        self._accepted = {}  # those two at its latest answer to an offer, by company
        self._binding = {}  # and by commit and company

    def recovered(self):
        """Every company has answered a ping since the last fault ended."""
        return len(self._answering) == len(self._market.companies)

    def read_books(self):
        """Before an accident, so that no commit goes unseen."""
        self._bind()

    def is_of_this_market(self, log):
        copy = Bytes("a backup")
        copy.data += log
        return bool(log) and negotiation_of(copy) == self._books.read().negotiation

    def leader_boots(self):
        self._must_stop = False
        self._told.clear()
        self._answering.clear()
        if self._disk.edits:
            records = _read(self._disk, NEGOTIATION)
            self._heard = {x.company: x.budgets for x in records if isinstance(x, r.Joined)}

    def leader_refuses(self, refusal):
        missing = self._books.read().negotiation is None
        require(missing or self._books.lacks_any(), "stops for cause", refusal)
        require("curbcast settle" in str(refusal), "stops for cause", f"no remedy: {refusal}")

    def leader_is_stopped(self):
        require(
            self._must_stop or self._disk.stamp() is None,
            "stops for cause",
            "it was shown no proof of a loss",
        )

    def leader_receives(self, event):
        receipt, books = getattr(event.message, "receipt", None), self._books
        if receipt in self.issued and receipt.company == event.company:
            ours = receipt.negotiation == books.read().negotiation
            self._must_stop |= ours and books.lacks(receipt.number, receipt.log_hash, event.company)
        quiet = self._world.now > self._world.calm + LONGEST_FAULT + 1
        if quiet and isinstance(event.message, m.Pong):
            self._answering.add(event.company)

    def leader_publishes(self, record):
        require(not self._must_stop, "stops", "it went on after a receipt that its log lacks")
        match record:
            case r.Asked(company, message):
                self._asked[company] = message
                if isinstance(message, m.Offer):
                    self._offers[company] = message
            case r.Joined():
                self._heard[record.company] = record.budgets
            case r.Declared(company):
                self._told.add(company)
            case r.Opened():
                self._told_at_opening = set(self._told)
                self._at_opening = dict(self._heard)
            case r.Answered(company, request) if request == self._offer_to(company):
                self._bind()
                self._accepted[company] = (
                    self._at_opening[company],
                    self._budgets_behind(m.Reply, company),
                )
            case r.Committed(number):
                durable = self._books.commit(number)
                require(durable, "logged first", f"commit {number} was published")
                require(replace(durable, seal=b"") == record, "unchanged", "it is not as logged")
                self._check_sale(record)
                self._bind()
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
            commit = self._books.commit(message.number)
            require(commit, "logged first", f"{company} was sent commit {message.number}")
            own = own and _bare(message) == self._share(commit, company)
            self.issued.append(message.receipt)
            self.last_sold = max(self.last_sold or "", message.batch)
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

    def judge(self, recovered):
        """After the close. If the market had `recovered`, its end saw no fault."""
        records = _read(self._disk.durable, NEGOTIATION)
        commits = [record for record in records if isinstance(record, r.Committed)]
        self._bind()
        self._check_labels([commit.result.batch for commit in commits])
        books = self._books.read()
        require(commits == books.commits, "unchanged", "the log has other commits than it had")
        for commit in commits:
            self._check_bookings(commit, books.opened[commit.result.batch])
        for follower in self.followers:
            self._check_budgets(follower, commits)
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

    def _bind(self):
        """A crash can come between a commit and its publishing."""
        for commit in self._books.read().commits:
            for company, budgets in self._accepted.items():
                self._binding.setdefault((commit.seal, company), budgets)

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
        # Until a company has said so, the leader does not know what it paid in lost commits.
        news |= bool(self._books.read().losses) and company not in self._told_at_opening
        require(news, "fair", f"{company} declined a leader that knew its {known}")

    def _check_labels(self, labels):
        expected = [batch.label for batch in self._market.batches]
        # What both the feed and the log have lost, nobody can name.
        if self._leader.feed.trimmed and self._disk.edits:
            expected = sorted({*labels, expected[-1]}, key=datetime.fromisoformat)
        require(labels == expected, "finishes", f"it committed {labels}")

    def _check_sale(self, commit):
        """Only a leader with no memory of it can sell an hour again, and not to one that has it."""
        label = commit.result.batch
        forgot = self._leader.operator.restored_memory
        require(forgot or label > (self.last_sold or ""), "sold once", f"{label} was sold again")
        buyers = {booking.company for booking in commit.bookings}
        for follower in self.followers if forgot else ():
            again = any(held.batch == label for held in _commits_of(follower))
            require(not (again and follower.name in buyers), "sold once", (follower.name, label))

    def _lost_by(self, follower):
        """The commits in its statement that the books do not have."""
        booked = [self._share(commit, follower.name) for commit in self._books.read().commits]
        return [held for held in _commits_of(follower) if held not in booked]

    def _check_budgets(self, follower, commits):
        """Each payment keeps to the budgets that the leader knew, and to the follower's own."""
        name, spent, lost = follower.name, Counter(), Counter()
        if "follower" in self._market.enforcers:
            for held in self._lost_by(follower):
                paid = sum(Fraction(x.price * x.time) for x in held.bookings)
                lost.update(dict.fromkeys(("all", held.batch[:10]), paid))
        for commit in commits:
            label = commit.result.batch
            paid = sum(Fraction(x.price * x.time) for x in commit.bookings if x.company == name)
            periods = {"budget": "all", "daily_budget": label[:10], "batch_budget": label}
            spent.update(dict.fromkeys(periods.values(), paid))
            if not paid:
                continue
            known, own = self._binding[commit.seal, name]
            so_far = {kind: spent[period] for kind, period in periods.items()}
            after_loss = all(held.number < commit.number for held in self._lost_by(follower))
            billed = {
                kind: spent[period] + after_loss * lost[period] for kind, period in periods.items()
            }
            kept = _within(known, so_far) and any(_within(each, billed) for each in own)
            detail = f"{name} has paid {list(map(float, billed.values()))} in {label}"
            require(kept, "within budget", f"{detail}, under {known} and {own}")
            self._world.seen["booking under a budget"] += bool(known or any(own))

    def _check_statement(self, follower, commits, recovered):
        """It equals the books, but for the commits that the log itself says are lost."""
        name, held = follower.name, _commits_of(follower)
        require(follower.closed or not recovered, "finishes", f"{name} never heard the close")
        # The leader does not wait for ever, so one that missed the close may lack the last ones,
        numbers = [each.number for each in held]
        due = list(range(1, len(commits if follower.closed else held) + 1))
        require(numbers == due, "agreed", f"{name} holds {numbers} of {len(commits)} commits")
        # or may be the only one left that knows of a commit.
        if follower.closed or not self._leader.operator.restored_memory:
            for lost in self._lost_by(follower):
                stated = self._books.written_off(lost.number, name)
                require(stated, "agreed", f"{name} holds {lost}, which the books do not")
                self._world.seen["difference on record"] += 1

    def _check_bookings(self, commit, batch):
        market, result = self._market, commit.result
        durations = {block.block: block.duration for block in market.blocks}
        densities = dict(zip(durations, batch.densities, strict=True))
        excluded, ends = {each.company for each in result.excluded}, defaultdict(float)
        accepts = _is_best if market.settings.mechanism == "posted" else _is_worth_it
        for booking in sorted(commit.bookings, key=lambda booking: booking.start):
            block, company = booking.block, market.companies[booking.company]
            fits = ends[block] <= booking.start
            ends[block] = booking.start + booking.time
            fits = fits and ends[block] <= durations[block] * (1 + TOLERANCE)
            wanted = company.name not in excluded and accepts(company, booking, densities[block])
            require(fits and wanted, "feasible", booking)
        for name, blocks in Counter(booking.company for booking in commit.bookings).items():
            require(blocks <= market.companies[name].max_blocks, "feasible", f"{name}: {blocks}")
        paid = sum(booking.price * booking.time for booking in commit.bookings)
        require(math.isclose(paid, result.revenue), "feasible", f"{paid} was paid in {result}")

    def _share(self, commit, company):
        own = [booking for booking in commit.bookings if booking.company == company]
        slots = [m.Slot(each.block, each.price, each.time, each.start) for each in own]
        share = m.Commit(self._books.negotiation, commit.number, commit.result.batch, slots)
        return replace(share, mechanism=self._market.settings.mechanism)


def _within(budgets, spent):
    caps = {kind: getattr(budgets, kind) for kind in spent}
    return all(cap is None or spent[kind] <= Fraction(cap) for kind, cap in caps.items())


def _bare(commit):
    return replace(commit, receipt=None, settled=False)


def _commits_of(follower):
    entries = _read(follower.disk.durable, STATEMENT)
    return [_bare(entry) for entry in entries if isinstance(entry, m.Commit)]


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


def _is_worth_it(company, booking, density):
    """An award costs no more than the satisfaction that it brings."""
    if booking.block not in company.blocks:
        return False
    k = company.blocks.index(booking.block)
    share = booking.time * density / company.scales[k]
    worth = company.values[k] * (min(share, 1) if company.curve == "flat" else -math.expm1(-share))
    return booking.price * booking.time <= worth * (1 + TOLERANCE)


def _read(storage, kind):
    if storage.size() < len(kind.header):
        return []
    return [logged.record for logged in Reader(storage, kind)]
