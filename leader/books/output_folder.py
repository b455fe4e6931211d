"""Bringing the output folder up to the log, which is the truth, when a leader starts."""

from collections.abc import Callable
from pathlib import Path

from curbcast.leader.books.journal import Journal
from curbcast.output.writer import Bookmark, Output


def caught_up(out: Path, journal: Journal, opened: Callable[[Bookmark | None], Output]) -> Output:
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
    # Files that are half rebuilt must not pass for those that a checkpoint describes.
    journal.forget_checkpoints()
    output = opened(None)
    for logged in journal.records():
        output.keep(logged.record, logged.time)
    return output
