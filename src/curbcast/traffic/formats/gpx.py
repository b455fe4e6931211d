"""GPX: a row for each point. A track, with all its segments, is a vehicle."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from curbcast.base.text import counted
from curbcast.traffic.formats.table import WholeFormat, of_records

_HEADER = ("track", "timestamp", "latitude", "longitude")


class Gpx(WholeFormat):
    @staticmethod
    def recognises(head: bytes) -> bool:
        head = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        return head.startswith(b"<") and bool(re.search(rb"<(\w+:)?gpx[\s>]", head))

    def read_whole(self) -> pl.DataFrame:
        try:
            return of_records(self, self._points())
        except DefusedXmlException:
            raise self.problem("it declares XML entities; remove its DOCTYPE") from None
        except (ParseError, LookupError, ValueError) as error:
            raise self.problem(f"the XML is damaged ({error}); export it again") from None

    def _points(self) -> Iterator[dict[str, str | None]]:
        tracks = landmarks = 0
        for _, element in iterparse(self.file):
            tag = _tag(element)
            if tag == "trkpt":
                time = next((child.text for child in element if _tag(child) == "time"), None)
                time = (time or "").strip()
                if re.fullmatch(r".*T[\d:.]+", time):
                    time += "Z"  # GPX's times are UTC.
                # Files number their tracks alike, and loggers name them alike.
                track = f"{self.name} {tracks + 1}"
                cells = (track, time, element.get("lat"), element.get("lon"))
                yield dict(zip(_HEADER, cells, strict=True))
            tracks += tag == "trk"
            landmarks += tag in ("wpt", "rtept")
            if tag in ("trkpt", "trkseg", "trk", "wpt", "rte"):
                element.clear()
        if landmarks:
            self.notes = [
                ("noted", f"{counted(landmarks, 'point')} of routes or landmarks, unused")
            ]


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]
