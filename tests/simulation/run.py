"""One seed, from the first join to the referee's last check."""

from simulation.market import draw_market
from simulation.network import Network
from simulation.processes import Follower, Leader
from simulation.referee import Referee
from simulation.world import Violation, World, require

SECONDS_TO_FINISH = 300.0  # after the last fault began
_LAST_FRAMES = 1.0  # seconds


class Failure(AssertionError):
    def __init__(self, seed, mechanism, violation):
        command = f"make simulate SEED={seed}" + f" MECHANISM={mechanism}" * (mechanism != "posted")
        super().__init__(f"seed {seed}: {violation}\nrepeat it with: {command}")
        self.seed, self.invariant = seed, violation.invariant


def simulate(seed, trace=None, mechanism="posted"):
    """Counts of what happened. `trace` is called like `print` with every step."""
    world = World(seed, trace)
    try:
        _play(world, mechanism)
    except Violation as violation:
        raise Failure(seed, mechanism, violation) from violation
    except Exception as error:
        raise Failure(seed, mechanism, Violation("no error", repr(error))) from error
    return world.seen


def _play(world, mechanism):
    market = draw_market(world.random, mechanism)
    network = Network(world)
    # Some markets keep their last batch for after the faults, and must then be flawless.
    # The others may close in the midst of them.
    recovers = len(market.batches) > 1 and world.random.random() < 0.5
    leader = Leader(world, network, market, recovers)
    followers = [Follower(world, network, market, company) for company in market.companies.values()]
    network.leader, referee = leader, Referee(world, market, leader, followers)
    for process in (leader, *followers):
        process.referee = referee
        world.after(world.random.random(), process.start)
    for follower in followers:
        if follower.name in market.edits:
            world.after(world.calm * world.random.random() ** 2, follower.edit)
    world.run(world.calm + SECONDS_TO_FINISH, lambda: leader.closed)
    require(leader.closed, "finishes", f"still open {SECONDS_TO_FINISH:g} s after the faults")
    world.run(world.now + _LAST_FRAMES)
    referee.judge(recovers)
