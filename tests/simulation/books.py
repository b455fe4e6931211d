"""The referee's view of the log: the file at its path, and every commit that it ever had."""

from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader
from simulation.world import require


class Books:
    """`commits` are as each was when it became durable, since someone last touched the file."""

    def __init__(self, disk):
        self._disk = disk
        self._ever = {}  # each commit's number, by the log's hash there
        self._forget()

    def read(self):
        durable = self._disk.durable
        if self._edits != self._disk.edits:
            self._forget()
        if self._reader is None and durable.size() >= len(NEGOTIATION.header):
            self._reader = Reader(durable, NEGOTIATION)
        if self._reader is not None and durable.size() != self._reader.end:
            require(durable.size() > self._reader.end, "unchanged", "the log shrank")
            for logged in self._reader:
                self._note(logged.record)
        return self

    def commit(self, number):
        """Commit `number` if a power cut now would leave it."""
        commits = self.read().commits
        return commits[number - 1] if number <= len(commits) else None

    def lacks(self, number, log_hash, company=None):
        """Whether that commit is neither in the log nor written off."""
        if number > len(self.read().commits):
            return True
        return self._hashes[number - 1] != log_hash and not self.written_off(number, company)

    def lacks_any(self):
        return any(self.lacks(number, log_hash) for log_hash, number in list(self._ever.items()))

    def written_off(self, number, company):
        return any(
            number
            in range(1 if company and loss.company == company else loss.first, loss.number + 1)
            for loss in self.losses
        )

    def _forget(self):
        self._edits, self._reader, self.negotiation = self._disk.edits, None, None
        self.commits, self._hashes, self.losses, self.opened = [], [], [], {}

    def _note(self, record):
        match record:
            case r.Started(negotiation):
                self.negotiation = negotiation
            case r.Opened(batch):
                self.opened[batch.label] = batch
            case r.Lost():
                self.losses.append(record)
            case r.Committed(number):
                self.commits.append(record)
                self._hashes.append(self._reader.hash)
                self._ever[self._reader.hash] = number
