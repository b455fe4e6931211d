"""The version that each of our JSON files states, which is checked before the rest is read."""

from msgspec import Struct

from curbcast.base.errors import BadInput


class Versioned(Struct, frozen=True):
    """Any JSON object with a `format` decodes as this, whatever a later release has added."""

    format: int

    def refuse_newer(self, name: str, newest: int) -> None:
        if self.format > newest:
            raise BadInput(f"{name} has the newer format {self.format}; upgrade curbcast")
