"""The clock, the faults, and processes that can crash or be suspended."""

import heapq
import random
from collections import Counter
from itertools import count

from curbcast.base.errors import RunFailed
from curbcast.protocol.guarded_log import Swapped

# How often each fault strikes when it could. A seed takes one rate from each row, so that some
# runs have one fault often and others have many at once.
RATES = {
    "drop": (0, 0, 0.03, 0.25),
    "repeat": (0, 0.05, 0.3),
    "delay": (0, 0, 0.03, 0.2),
    "partition": (0, 0, 0.02),
    "hang-up": (0, 0, 0.03),
    "suspension": (0, 0, 0.01),
    "leader crash": (0, 0.002, 0.01),
    "follower crash": (0, 0.005, 0.03),
    "crash in a sync": (0, 0.05, 0.2),
    "failed write": (0, 0, 0.01),
    "failed sync": (0, 0, 0.1),
    "lost statement": (0, 0.3),
    "swapped statement": (0, 0, 0.02),
    "swapped log": (0, 0, 0.02),
    "restored log": (0, 0.03, 0.3),
    "restored memory": (0, 0.7),
    "false receipt": (0, 0.5),
    "corrected feed": (0, 0.3),
    "trimmed feed": (0, 0, 0.5),
}
EPOCH = 1.8e9  # the Unix time at which a run begins
LONGEST_FAULT = 20.0  # seconds of a delay, a partition, a suspension or an outage


class Crash(BaseException):
    """Ends a process between two steps. No `except Exception` gets to tidy up."""


class DiskFailed(RunFailed):
    pass


class Violation(BaseException):
    """A broken invariant. It passes through the product's error handling."""

    def __init__(self, invariant, detail):
        super().__init__(f"{invariant}: {detail}")
        self.invariant = invariant


def require(condition, invariant, detail):
    if not condition:
        raise Violation(invariant, detail)


class World:
    def __init__(self, seed, trace=None):
        self.random = random.Random(seed)
        self.now = 0.0
        self.calm = self.random.uniform(5, 90)  # no fault begins after this time
        self.seen = Counter()
        self._rates = {fault: self.random.choice(rates) for fault, rates in RATES.items()}
        self._queue, self._order, self._trace = [], count(), trace

    def after(self, seconds, work, *arguments):
        heapq.heappush(self._queue, (self.now + seconds, next(self._order), work, arguments))

    def clock(self):
        return EPOCH + self.now

    def run(self, until, done=lambda: False):
        while self._queue and self._queue[0][0] <= until and not done():
            self.now, _, work, arguments = heapq.heappop(self._queue)
            work(*arguments)

    def strikes(self, fault, who):
        rate = self._rates[fault]
        if not rate or self.now >= self.calm or self.random.random() >= rate:
            return False
        self.note(fault, who)
        return True

    def duration(self):
        """Mostly short, and sometimes longer than the protocol's timers."""
        return LONGEST_FAULT * self.random.random() ** 2

    def note(self, what, who):
        self.seen[what] += 1
        self.trace(who, what.upper())

    def trace(self, who, *what):
        if self._trace is not None:
            self._trace(f"{self.now:8.3f} {who:10}", *what)


class Process:
    """One life after another. Work that was due in one life never reaches the next."""

    side: str
    tick_seconds: float

    def __init__(self, world, name):
        self.world, self.name = world, name
        self.life, self.running, self._wakes = 0, False, 0.0

    def start(self):
        self.life, self.running, self._wakes = self.life + 1, True, 0.0
        self.world.trace(self.name, "starts")
        self.later(0, self.boot)

    def later(self, seconds, work, *arguments):
        self.world.after(seconds, self.run, self.life, work, *arguments)

    def run(self, life, work, *arguments):
        if life != self.life or not self.running:
            return
        if self.world.now < self._wakes:
            self.later(self._wakes - self.world.now + 1e-6, work, *arguments)
            return
        try:
            work(*arguments)
        except (Crash, DiskFailed, Swapped):
            self.crash()

    def step(self):
        """Called before everything that the outside could notice."""
        if self.world.strikes(f"{self.side} crash", self.name):
            raise Crash

    def crash(self):
        power_cut = self.world.random.random() < 0.5
        self.stop(noticed=not power_cut)
        if power_cut:
            self.cut_power()
        self.world.after(self.world.duration(), self.start)

    def cut_power(self):
        self.disk.cut_power()

    def stop(self, noticed=True):
        self.running = False
        self.disconnect(noticed)

    def keep_ticking(self):
        self.later(self.tick_seconds, self.keep_ticking)
        if self.world.strikes("suspension", self.name):
            self._wakes = self.world.now + self.world.duration()
        else:
            self.tick()
