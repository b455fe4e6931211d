"""Notices that a company's own files were edited, and reads them again."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.tasks import in_thread
from curbcast.model.company import Company

POLL_SECONDS = 0.5
_TABLES = ("blocks", "companies", "demand", "campaigns")
_AREAS = ("*.geojson", "*/*.geojson")


class Edits:
    """Make it before the files are first read, so that no edit falls in between."""

    def __init__(self, folder: Path, read: Callable[[], Company]) -> None:
        self._folder = folder
        self._read = read
        self._read_at = self._stamps()

    async def versions(self) -> AsyncIterator[Company | BadInput]:
        """Files are read once they have been still for a poll, as a save may take several steps."""
        before = self._read_at
        while True:
            await asyncio.sleep(POLL_SECONDS)
            stamps = self._stamps()
            if stamps == before != self._read_at:
                version = await in_thread(self._version)
                if self._stamps() == stamps:
                    self._read_at = stamps
                    yield version
            before = stamps

    def _version(self) -> Company | BadInput:
        try:
            return self._read()
        except BadInput as error:
            return error

    def _stamps(self) -> dict[Path, tuple[int, int, int]]:
        paths = [path for path in self._folder.glob("*") if path.stem.lower() in _TABLES]
        paths += [path for pattern in _AREAS for path in self._folder.glob(pattern)]
        stamps = {}
        for path in paths:
            with suppress(OSError):  # an editor may be replacing it
                status = path.stat()
                stamps[path] = (status.st_ino, status.st_size, status.st_ctime_ns)
        return stamps
