"""`city.jsonl`: what a folder with no log lacks: blocks, densities, spots, restarts and skips."""

from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from msgspec import Struct

from curbcast.base.errors import BadInput
from curbcast.base.files import reading
from curbcast.base.formats import Versioned
from curbcast.base.text import printable
from curbcast.model.city import Block
from curbcast.model.fields import Amount
from curbcast.model.spots import Spots
from curbcast.output.folder import CITY

FORMAT = 1


class Head(Versioned, frozen=True):
    blocks: list[Block]


class Line(Struct, frozen=True, tag_field="line", tag=str.lower):
    pass


class Densities(Line, frozen=True, omit_defaults=True):
    """The spot lengths ride on this line, as earlier releases skip a new key but no new line."""

    batch: str
    densities: list[Amount]
    spots: dict[str, dict[str, Amount]] = {}


class Restart(Line, frozen=True):
    """The leader resumed at the Unix time `time`, with `after` batches committed."""

    time: float
    after: int


class Skip(Line, frozen=True):
    """A run of `count` live batches was not sold, since their air time had passed."""

    first: str
    last: str
    count: int


class End(Line, frozen=True):
    """The run has finished."""


@dataclass
class CityFile:
    """`densities` has a list for each batch's label, in the order of `blocks`."""

    blocks: list[Block]
    densities: dict[str, list[float]] = field(default_factory=dict)
    spots: dict[str, Spots] = field(default_factory=dict)
    restarts: list[Restart] = field(default_factory=list)
    skips: list[Skip] = field(default_factory=list)
    finished: bool = False

    def add(self, line: Line) -> None:
        """Raises ValueError if the line does not fit the blocks."""
        match line:
            case Densities(batch, densities, spots):
                if len(densities) != len(self.blocks):
                    raise ValueError("it has not one density a block")
                self.densities[batch] = densities
                self.spots[batch] = spots
            case Restart():
                self.restarts.append(line)
            case Skip():
                self.skips.append(line)
            case End():
                self.finished = True


_LINES: msgspec.json.Decoder[Line] = msgspec.json.Decoder(Densities | Restart | Skip | End)


def encoded(line: Head | Line) -> bytes:
    return msgspec.json.encode(line) + b"\n"


def read_city_file(folder: Path) -> CityFile:
    """A last line that a running leader has only begun is left out."""
    name, number = printable(folder / CITY), 1
    try:
        with reading(folder / CITY), (folder / CITY).open("rb") as file:
            head = file.readline()
            msgspec.json.decode(head, type=Versioned).refuse_newer(name, FORMAT)
            city = CityFile(msgspec.json.decode(head, type=Head).blocks)
            for line in file:
                number += 1
                if line.endswith(b"\n"):
                    city.add(_LINES.decode(line))
    except (msgspec.DecodeError, ValueError) as error:
        raise BadInput(f"{name}, line {number}: {printable(error)}") from None
    return city
