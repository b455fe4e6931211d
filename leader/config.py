"""A leader's configuration, apart from the leader so that a launcher need not load the solvers."""

from msgspec import Struct

from curbcast.base.settings import Settings
from curbcast.model.city import City
from curbcast.protocol.keys import KeyPair
from curbcast.protocol.receipts import Signer


class LeaderConfig(Struct, frozen=True):
    """All that a leader is given. `roster` maps each company to its public key."""

    city: City
    roster: dict[str, str]
    keys: KeyPair
    address: str
    settings: Settings
    out: str
    status: bool = False
    signer: Signer | None = None
    catch_up: tuple[str, ...] = ()  # awaited after the close, whatever the log says that they hold
