"""The ways to sell a batch, by the name that `--mechanism` takes."""

from curbcast.leader.mechanisms import auction, posted
from curbcast.leader.mechanisms.interface import Mechanism

MECHANISMS: dict[str, Mechanism] = {"posted": posted, "auction": auction}
