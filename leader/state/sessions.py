"""The part of the leader's state machine that keeps one live link to each company.

It admits followers, pings them, and sends each its open request, its commits and the close
until they are answered.
"""

from collections.abc import Callable

from curbcast.base.text import quoted
from curbcast.leader.state import events as e
from curbcast.leader.state.ledger import Ledger
from curbcast.leader.state.peers import Challenge, Peer, Retry
from curbcast.protocol import limits
from curbcast.protocol import messages as m
from curbcast.protocol import records as r

CHALLENGE_SECONDS = 6.0
GONE_SECONDS = 6.0
# A new link has everything sent again, so a small join can cost the leader much.
JOIN_EVERY = 0.5
NOTE_EVERY = 5.0


class Sessions:
    def __init__(
        self,
        ledger: Ledger,
        record: Callable[[r.Record], None],
        act: Callable[[e.Action], None],
        undated: str | None,
    ) -> None:
        self._ledger, self._record, self._act = ledger, record, act
        self._undated = undated
        self.clock = 0.0
        self.closing = False
        self.peers = {company: Peer(heard=0.0) for company in ledger.roster}
        self._ping = 0
        self._next_ping = limits.PING_SECONDS
        self._latest: tuple[r.Committed, dict[str, list[m.Slot]]] | None = None

    def absence(self, company: str) -> str | None:
        """Why waiting for a company is no use, if it is not."""
        peer = self.peers.get(company)
        if peer is None:
            return "its key was revoked"
        if peer.death is not None:
            return peer.death
        if peer.join is None:
            return "it is absent: it has not joined"
        if self.clock - peer.heard > self._ledger.settings.reply_timeout + limits.PING_SECONDS:
            return "it is absent: it does not answer pings"
        # A `bye` can be lost as its sender exits. One that is still running connects again sooner.
        finished = self.closing and peer.link is None and (peer.held or 0) == self._ledger.commits
        if finished and self.clock - peer.heard > GONE_SECONDS:
            return "it holds every commit and has disconnected"
        return None

    def tick(self, seconds: float) -> None:
        self.clock += seconds
        pinging = self.clock >= self._next_ping
        if pinging:
            self._ping, self._next_ping = self._ping + 1, self.clock + limits.PING_SECONDS
        for company, peer in self.peers.items():
            challenge = peer.challenge
            if challenge and self.clock - challenge.since > CHALLENGE_SECONDS:
                self._admit(company, challenge.link, challenge.join)
            if pinging:
                self._send(company, m.Ping(self._ping))
            self.push(company)

    def join(self, company: str, link: bytes, join: m.Join) -> None:
        peer = self.peers[company]
        if (problem := self._ledger.unfit_interest(join.blocks)) is not None:
            self.refuse(company, link, problem)
        elif self._undated is not None and join.budgets.daily_budget is not None:
            cause = f"batch {quoted(self._undated)} names none; date the batches, or use budget"
            self.refuse(company, link, f"daily_budget needs each batch's day, and {cause}")
        elif peer.join is not None and join.instance == peer.join.instance:
            if join.attempt >= peer.join.attempt:
                self._admit(company, link, join)
        elif peer.link in (None, link):
            self._admit(company, link, join)
        elif peer.challenge is None or peer.challenge.join.instance != join.instance:
            self._ping += 1
            peer.challenge = Challenge(link, join, self._ping, self.clock)
            self._send(company, m.Ping(self._ping))
        elif join.attempt >= peer.challenge.join.attempt:
            peer.challenge = Challenge(link, join, peer.challenge.ping, peer.challenge.since)

    def turn_away(self, company: str, link: bytes, join: m.Join) -> str | None:
        """Refuse a follower that the mechanism cannot take, and say why. Nobody waits for it."""
        peer, mechanism = self.peers[company], self._ledger.settings.mechanism
        problem = self._ledger.unfit_budgets(join.budgets)
        if mechanism not in join.mechanisms:
            problem = f"this follower is too old for a market that sells by {mechanism}; upgrade it"
        if problem is not None:
            self.refuse(company, link, problem)
            if peer.link in (None, link):
                peer.link, peer.death = None, f"it was refused: {problem}"
        return problem

    def pong(self, company: str, number: int) -> None:
        peer = self.peers[company]
        if peer.challenge is not None and number >= peer.challenge.ping:
            link, peer.challenge = peer.challenge.link, None
            self.refuse(company, link, "the company was started twice; the other process stays")
            self._send(company, m.Notice("a second process with this company's key was refused"))

    def refuse(self, company: str, link: bytes, reason: str) -> None:
        self._act(e.Send(company, link, m.Refusal(reason)))
        self.note(company, f"refused a follower of {quoted(company)}: {reason}")

    def note(self, company: str, text: str) -> None:
        peer = self.peers[company]
        if self.clock - peer.noted_at >= NOTE_EVERY and peer.notes.take(self.clock):
            peer.noted_at = self.clock
            self._record(r.Noted(company, text))

    def lose(self, company: str, link: bytes) -> None:
        peer = self.peers.get(company)
        if peer is not None and peer.link == link:
            peer.link = None
            if peer.challenge is not None:
                self._admit(company, peer.challenge.link, peer.challenge.join)

    def change_roster(self, change: e.RosterChanged) -> None:
        for company in list(self.peers):
            if company in change.rekeyed or company not in change.companies:
                self._send(company, m.Refusal("the operator revoked this key"))
                del self.peers[company]
        for company in change.companies:
            self.peers.setdefault(company, Peer(heard=self.clock))
        self._record(r.Roster(change.companies))

    def acknowledge(self, company: str, number: int) -> None:
        """Only the first answer after a join may go back, so a stale one changes nothing."""
        peer = self.peers[company]
        if number > self._ledger.commits:
            # Without a receipt it may be a lie, so it stops nothing.
            claim = f"{quoted(company)} says that it holds commit {number}, which the log lacks"
            self.note(company, f"{claim}; if the log is an older copy, stop the leader")
        elif peer.held is None or number > peer.held:
            peer.held, peer.commit = number, Retry()
            if number > peer.acknowledged:
                peer.acknowledged = number
                self._record(r.Acknowledged(company, number))
            self.push(company)

    def announce_round(self) -> None:
        for company, peer in self.peers.items():
            peer.request = Retry()
            self.push(company)

    def announce_commit(self, commit: r.Committed | None) -> None:
        """With None, announce the close."""
        if commit is None:
            self.closing = True
        else:
            self._latest = commit, _slots(commit)
        for company, peer in self.peers.items():
            if peer.held is None or peer.held >= self._ledger.commits - (commit is not None):
                peer.commit = Retry()
                self.push(company)

    def recalled(self, company: str, commit: r.Committed) -> None:
        if company in self.peers:
            self._send_commit(company, commit, _slots(commit))

    def push(self, company: str) -> None:
        """Send a company whatever is due."""
        peer, batch, commits = self.peers[company], self._ledger.batch, self._ledger.commits
        if peer.link is None:
            return
        # The newest commit goes to a company that has just joined; its answer says what it lacks.
        number = commits if peer.held is None else peer.held + 1
        if 0 < number <= commits:
            if peer.commit.fire(self.clock):
                if self._latest is not None and self._latest[0].number == number:
                    self._send_commit(company, *self._latest)
                else:
                    self._act(e.Recall(company, number))
        elif self.closing and peer.commit.fire(self.clock):
            self._send(company, m.Close(self._ledger.negotiation))
        round_ = batch.round if batch else None
        if round_ and company in round_.waiting and peer.request.fire(self.clock):
            self._send(company, round_.asked[company])

    def _admit(self, company: str, link: bytes, join: m.Join) -> None:
        peer, known = self.peers[company], self.peers[company].join
        restarted = known is None or known.instance != join.instance
        if restarted or peer.link != link:
            if self.clock - peer.joined_at < JOIN_EVERY:
                return  # it asks again
            if restarted and not peer.restarts.take(self.clock):
                return
            peer.joined_at = self.clock
        if restarted:
            if peer.link != link:
                self._send(company, m.Refusal("the company was started twice; the new one stays"))
            peer.challenge, peer.held, peer.death = None, None, None
            peer.has_stated = False
            self._record(
                r.Joined(company, join.instance, join.max_blocks, join.blocks, join.budgets)
            )
        if join.spent is not None and self._ledger.losses and not peer.has_stated:
            peer.has_stated = True
            self._record(r.Declared(company, join.spent))
        if peer.link != link:
            peer.request, peer.commit = Retry(), Retry()
        peer.link, peer.join, peer.heard = link, join, self.clock
        self._send(company, m.Welcome(self._ledger.negotiation, company))
        self.push(company)

    def _send_commit(
        self, company: str, commit: r.Committed, slots: dict[str, list[m.Slot]]
    ) -> None:
        settled = self._ledger.is_settled(company, commit.number)
        head = (self._ledger.negotiation, commit.number, commit.result.batch)
        mechanism = self._ledger.settings.mechanism
        own = slots.get(company, [])
        self._send(company, m.Commit(*head, own, settled=settled, mechanism=mechanism))

    def _send(self, company: str, message: m.FromLeader) -> None:
        if (link := self.peers[company].link) is not None:
            self._act(e.Send(company, link, message))


def _slots(commit: r.Committed) -> dict[str, list[m.Slot]]:
    slots: dict[str, list[m.Slot]] = {}
    for booking in commit.bookings:
        slot = m.Slot(booking.block, booking.price, booking.time, booking.start)
        slots.setdefault(booking.company, []).append(slot)
    return slots
