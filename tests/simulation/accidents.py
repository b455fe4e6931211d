"""The people around a market: an operator who restores old files, a feed's owner, and liars."""

from msgspec.structs import replace

from curbcast.model.city import Batch
from curbcast.protocol import receipts

SIGNER = receipts.Signer(bytes(range(32)))
FORGER = receipts.Signer(bytes(32))


class Operator:
    """Takes backups, misuses them, and does what a leader that has stopped asks for."""

    def __init__(self, world, leader, network):
        self._world, self._leader, self._network = world, leader, network
        self._backups = []
        self._newest = None  # the log from before the accidents, while nothing was sold since
        self.restored_memory = False

    def back_up(self):
        self._backups.append((bytes(self._leader.disk.durable.data), self._leader.slate.data))

    def sold(self):
        self._newest = None

    def may_swap(self):
        """While the leader runs. The file that takes the log's place may lack nothing yet."""
        world, disk = self._world, self._leader.disk
        if not self._leader.listening or not world.strikes("swapped log", "operator"):
            return
        self._leader.referee.read_books()
        whole = bytes(disk.durable.data)
        self._newest = self._newest or whole
        other = world.random.choice((whole, b"", self._backup()[0]))
        world.random.choice((disk.replace, disk.overwrite))(other)

    def may_restore(self):
        """Stop the leader, and put back an old output folder, or the whole machine."""
        world, leader = self._world, self._leader
        if leader.referee.last_sold is None or not world.strikes("restored log", "operator"):
            return
        leader.crash()
        leader.referee.read_books()
        self._newest = self._newest or bytes(leader.disk.durable.data)
        log, memory = self._backup()
        # With no trace of the old negotiation in either, a start is a new market.
        if leader.referee.is_of_this_market(log) and world.strikes("restored memory", "operator"):
            leader.slate.data = memory
            self.restored_memory = True
        leader.disk.overwrite(log)
        self._network.era += 1
        for follower in leader.referee.followers:
            if follower.closed:
                follower.closed = False
                follower.start()

    def remedy(self):
        """Either of the two that the leader names."""
        if self._newest and not self.restored_memory and self._world.random.random() < 0.5:
            self._world.note("newest log put back", "operator")
            self._leader.disk.overwrite(self._newest)
        else:
            self._world.note("settled loss", "operator")
            self._leader.settle()
        self._newest = None

    def _backup(self):
        return self._world.random.choice([(b"", None), *self._backups[-6:]])


class Feed:
    """`batches` is what the file says now."""

    def __init__(self, world, batches):
        self._world, self.batches = world, list(batches)
        self.trimmed = False

    def may_rewrite(self, last_sold):
        world = self._world
        if world.strikes("corrected feed", "feed"):
            place = world.random.randrange(len(self.batches))
            old = self.batches[place]
            densities = [world.random.uniform(1, 9) for _ in old.densities]
            self.batches[place] = Batch(old.label, densities)
        if last_sold is not None and world.strikes("trimmed feed", "feed"):
            coming = [batch for batch in self.batches if batch.label > last_sold]
            self.batches = coming or self.batches[-1:]
            self.trimmed = True


def false_receipt(random, company, issued):
    """Made from one of the true receipts so far, whoever it was for."""
    true = random.choice(issued)
    later = replace(true, company=company, number=true.number + 9, log_hash=random.randbytes(32))

    def signed(signer, receipt):
        return replace(receipt, signature=signer.signature(receipts._signed_bytes(receipt)))

    match random.randrange(6):
        case 0:
            return later
        case 1:
            return replace(later, number=true.number)
        case 2:
            return signed(FORGER, later)
        case 3:
            return signed(SIGNER, replace(later, negotiation="an earlier market"))
        case 4:
            return signed(SIGNER, replace(later, company="a company that has left"))
    return true  # an old one of its own, or a rival's
