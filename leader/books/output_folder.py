"""Bringing the output folder up to the log, which is the truth, and keeping it there."""

from collections.abc import Callable
from pathlib import Path

from curbcast.leader.books.journal import Journal
from curbcast.output.folder import ALLOCATIONS, CITY, RESULT
from curbcast.output.writer import Bookmark, Output
from curbcast.protocol import records as r

# These come by the thousand, and change no file.
_CHATTER = (r.Round, r.Asked, r.Answered, r.Acknowledged)

Opener = Callable[[Bookmark | None], Output]


class OutputFolder:
    """The files grow at known offsets, so one that someone else has touched is written anew."""

    def __init__(self, out: Path, journal: Journal, opened: Opener) -> None:
        self._out = out
        self._journal = journal
        self._opened = opened
        self.files = caught_up(out, journal, opened)
        self._left = self._stamps()

    def keep(self, record: r.Record) -> None:
        """The record must be the last in the log."""
        if not isinstance(record, _CHATTER) and not self._mend():
            self.files.keep(record)
            self._left = self._stamps()

    def bookmark(self) -> Bookmark:
        self._mend()
        return self.files.bookmark()

    def _mend(self) -> bool:
        """Whether there was need."""
        if self._stamps() == self._left:
            return False
        self.files = _rebuilt(self._journal, self._opened)
        self._left = self._stamps()
        return True

    def _stamps(self) -> list[tuple[int, int, int]] | None:
        try:
            found = [(self._out / name).stat() for name in (ALLOCATIONS, CITY, RESULT)]
        except OSError:
            return None
        return [(each.st_ino, each.st_size, each.st_mtime_ns) for each in found]


def caught_up(out: Path, journal: Journal, opened: Opener) -> Output:
    """From the checkpoint if the files still match it, and otherwise from the beginning."""
    checkpoint = journal.checkpoint
    if checkpoint is not None and (bookmark := Bookmark.found(checkpoint.output, out)) is not None:
        before = bookmark.city_since(out)
        output = opened(bookmark)
        for logged in journal.records(after=checkpoint.place):
            output.keep(logged.record, logged.time)
        # A batch that the log has lost may have changed a budget's figures in place.
        if bookmark.city_since(out).startswith(before):
            return output
    return _rebuilt(journal, opened)


def _rebuilt(journal: Journal, opened: Opener) -> Output:
    # Files that are half rebuilt must not pass for those that a checkpoint describes.
    journal.forget_checkpoints()
    output = opened(None)
    for logged in journal.records():
        output.keep(logged.record, logged.time)
    return output
