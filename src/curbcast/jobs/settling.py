"""`curbcast settle`: writing off the lost commits that a leader's folder remembers."""

import time
from contextlib import suppress
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.files import make_output_folder
from curbcast.base.text import printable
from curbcast.base.version import VERSION
from curbcast.deploy.site.folders import read_leader_site, read_roster
from curbcast.deploy.site.leader_service import negotiation_in, open_memory
from curbcast.deploy.site.signing_files import read_signer
from curbcast.leader.books.checkpoints import open_cache
from curbcast.leader.books.journal import Journal
from curbcast.leader.pricing import planner
from curbcast.leader.settling import settle
from curbcast.model.city import Batch
from curbcast.output.folder import LOG, open_log
from curbcast.protocol import records as r
from curbcast.scenario.city import read_blocks, read_city


def settle_site(folder: Path, out: Path) -> list[r.Lost]:
    """With no log in `out`, the remembered negotiation gets a new one."""
    settings, roster = read_leader_site(folder).settings, read_roster(folder)
    memory, found = open_memory(folder, out), negotiation_in(out)
    last = memory.last if found else memory.unfinished
    if last is None or found not in (None, last.negotiation):
        memory.admit(found)
        return []
    if found is None and negotiation_in(Path(last.out)) == last.negotiation:
        raise BadInput(
            f"{printable(out)} holds no log, but {printable(last.out)} still does; give that "
            f"folder to --out, or move its {LOG} away to write off every commit"
        )
    if last.settings is not None:  # the command line may have overridden the folder's
        settings = last.settings
    started = r.Started(last.negotiation, VERSION, settings, read_blocks(folder), list(roster))
    batches: list[Batch] = []
    # A live feed may be unfinished, and its batches are named by the clock.
    with suppress(BadInput):
        batches = read_city(folder).batches
    make_output_folder(out)
    with open_log(out) as log, open_cache(out) as cache:
        journal = Journal(log, time.time, cache, read_signer(folder))
        return settle(journal, memory, started, batches, planner.decide, time.time())
