"""The referee's ear on what one life of a follower tells its strategy."""

from curbcast.follower import machine as f
from curbcast.follower.briefing import Opening, Purchased
from curbcast.protocol import messages as m
from simulation.world import require


class HookReferee:
    def __init__(self, world):
        self._world = world
        self.running = 0
        self.begin(0)

    def begin(self, held):
        """A negotiation, of which the statement already has `held` commits."""
        self._held = held
        self._opened = set()
        self._untold = []  # stored commits

    def see(self, action):
        match action:
            case f.Store(m.Commit() as commit):
                self._untold.append(commit)
            case f.Notify(news):
                self.running += 1
                for item in news:
                    self._hear(item)
            case f.Compute(request):
                self._check_question(request)
            case f.SendToLeader(m.Bye()):
                require(not (self.running or self._untold), "hooks", "it left before the last one")

    def _hear(self, item):
        if isinstance(item, Opening):
            require(item.batch not in self._opened, "hooks", f"{item.batch} opened twice")
            self._opened.add(item.batch)
        elif isinstance(item, Purchased):
            require(self._untold, "hooks", f"{item.batch} was told twice, or is not stored")
            commit = self._untold.pop(0)
            slots = [
                m.Slot(each.block, each.price, each.time, each.start) for each in item.bookings
            ]
            told = (self._held + 1, item.batch, slots)
            require(told == (commit.number, commit.batch, commit.bookings), "hooks", told)
            require(item.batch in self._opened, "hooks", f"{item.batch} never opened")
            self._held += 1
            self._world.seen["on_commit"] += 1

    def _check_question(self, request):
        detail = f"{request.batch} was asked with {self._held} commits told"
        require(self._held >= request.number - 1 and not self._untold, "hooks", detail)
        is_open = request.number > self._held and not getattr(request, "forecast", False)
        require(request.batch in self._opened or not is_open, "hooks", f"{detail}, unopened")
