"""The kept log of format 1, and logs whose chain is computed again after a change."""

from pathlib import Path

from curbcast.protocol.log import NEGOTIATION, Reader, Writer

SAMPLE = Path(__file__).parents[1] / "samples" / "log-1"
LOG = SAMPLE / "negotiation.log"


class Bytes:
    name = "log"

    def __init__(self, data=b""):
        self.data = bytearray(data)
        self.append = self.data.extend

    def stamp(self):
        return 0

    def size(self):
        return len(self.data)

    def read(self, offset, length):
        return bytes(self.data[offset : offset + length])


def rechained(records):
    storage = Bytes(NEGOTIATION.header)
    writer = Writer(storage, NEGOTIATION)
    for record in records:
        writer.append(0.0, record)
    return storage


RECORDS = list(Reader(Bytes(LOG.read_bytes()), NEGOTIATION))
