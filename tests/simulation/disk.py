"""A `Storage` in memory that fails, tears writes, and loses what was not synced."""

from simulation.world import Crash, DiskFailed


class Bytes:
    """The reading half of a `Storage`."""

    def __init__(self, name):
        self.name, self.data = name, bytearray()

    def size(self):
        return len(self.data)

    def read(self, offset, length):
        return bytes(self.data[offset : offset + length])

    def stamp(self):
        return 0


class Disk(Bytes):
    """`durable` is what any power cut leaves at the file's path.

    `in_a_sync` is called where an accident is hardest to notice. `edits` counts those by others.
    """

    def __init__(self, process, in_a_sync=lambda: None):
        super().__init__(f"the disk of {process.name}")
        self._process, self._world = process, process.world
        self.durable = Bytes(self.name)
        self._writes = []  # where each write since the last sync began
        self._in_a_sync = in_a_sync
        self._unlinked = False
        self.edits = 0

    def stamp(self):
        return None if self._unlinked else self.edits

    def replace(self, data):
        """Another file takes its path, and the open one goes on taking writes."""
        self._unlinked = True
        self.durable.data[:] = data
        self.edits += 1

    def overwrite(self, data):
        self._unlinked = False
        self.data[:] = self.durable.data[:] = bytes(data)
        self._writes.clear()
        self.edits += 1

    def reopen(self):
        if self._unlinked:
            self.overwrite(self.durable.data)

    def append(self, data):
        self._writes.append(len(self.data))
        try:
            self._process.step()
            if self._strikes("failed write"):
                raise DiskFailed("no space left")
        except (Crash, DiskFailed):
            if written := self._world.random.choice((0, self._world.random.randrange(len(data)))):
                self._world.note("torn write", self._process.name)
            self.data += data[:written]
            raise
        self.data += data

    def truncate(self, size):
        self._process.step()
        del self.data[size:]
        self._writes = [start for start in self._writes if start < size]

    def sync(self):
        if self._strikes("crash in a sync"):
            raise Crash
        if self._strikes("failed sync"):
            raise DiskFailed("input/output error")
        self._in_a_sync()
        if not self._unlinked:
            self.durable.data[:] = self.data
        self._writes.clear()
        if self._strikes("crash in a sync"):
            raise Crash

    def cut_power(self):
        """Of what was not synced it keeps nothing, a part, or some writes and then zeros."""
        self.reopen()
        random, durable, before = self._world.random, self.durable.data, bytes(self.data)
        later_writes = [start for start in self._writes if start]
        fate = random.choice(("nothing", "part", "zeros"))
        if fate == "nothing" or not before.startswith(durable):
            self.data[:] = durable
        elif fate == "zeros" and later_writes:
            start = random.choice(later_writes)
            self.data[start:] = bytes(len(before) - start)
        else:
            del self.data[random.randint(len(durable), len(before)) :]
        if self.data != before:
            self._world.note("lost unsynced data", self._process.name)
        durable[:] = self.data
        self._writes.clear()

    def _strikes(self, fault):
        return self._world.strikes(fault, self._process.name)


class Slate:
    """The leader's memory, which a crash leaves old or new."""

    name = "the leader's memory"

    def __init__(self, process):
        self._process, self.data = process, None

    def read(self):
        return self.data

    def write(self, data):
        self._process.step()
        if self._process.world.strikes("failed write", self._process.name):
            raise DiskFailed("no space left")
        self.data = data
        self._process.step()
