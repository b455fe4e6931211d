"""A leader that runs from its site folder, and follows changes to its roster."""

import asyncio
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.files import File, SlateFile
from curbcast.base.progress import Note, Watcher
from curbcast.base.text import printable
from curbcast.deploy.site.addresses import is_loopback, loopback_hint
from curbcast.deploy.site.folders import read_leader_site, read_roster
from curbcast.deploy.site.leader_site import MEMORY, read_leader_toml
from curbcast.deploy.site.signing_files import read_signer
from curbcast.deploy.strategies import require_companies
from curbcast.leader.books.journal import negotiation_of
from curbcast.leader.books.memory import Memory
from curbcast.leader.config import LeaderConfig
from curbcast.leader.live_source import LiveBatchSource
from curbcast.leader.process import Leader
from curbcast.leader.status import Observer
from curbcast.model.city import City
from curbcast.output.folder import LOG, claim_folder
from curbcast.protocol.guarded_log import Swapped
from curbcast.scenario.city import read_blocks, read_city
from curbcast.scenario.live import DensityFeed
from curbcast.tables.locating import find_table

ROSTER_SECONDS = 1.0


@dataclass(frozen=True)
class LeaderOptions:
    """`settings` override the folder's."""

    settings: dict[str, object]
    resume: bool
    overwrite: bool
    catch_up: tuple[str, ...] = ()


async def lead(
    folder: Path,
    out: Path,
    options: LeaderOptions,
    watch: Watcher,
    observer: Observer | None = None,
) -> None:
    site, roster = read_leader_site(folder), read_roster(folder)
    settings = replace(site.settings, **options.settings).checked()
    require_companies(options.catch_up, roster)
    if (signer := read_signer(folder)) is None:
        watch(Note("commits are unsigned; get a key with curbcast deploy rekey SITE --signing"))
    schedule = None
    if settings.lead is None:
        city = read_city(folder)
    else:
        city = City(read_blocks(folder), [])
        feed = DensityFeed(folder / "density.csv", city.blocks)
        schedule = LiveBatchSource(feed, settings.lead, watch, settings.expired)
    memory = open_memory(folder, out)
    _claim(out, memory, options, watch)
    config = LeaderConfig(
        city,
        roster,
        site.keys,
        site.address,
        settings,
        str(out),
        status=True,
        signer=signer,
        catch_up=options.catch_up,
    )
    leader = Leader(config, watch, schedule, memory)
    if observer is not None:
        leader.add_observer(observer)
    if is_loopback(site.address) and not is_loopback(read_leader_toml(folder).address):
        watch(Note(loopback_hint(site.address), warning=True))
    try:
        await leader.run(beside=lambda: _follow_roster(folder, leader, watch))
    except Swapped:
        raise
    except RunFailed as error:
        raise RunFailed(f"{error}. Nothing committed is lost: go on with --resume") from None


def _claim(out: Path, memory: Memory, options: LeaderOptions, watch: Watcher) -> None:
    """Make way for a new log, unless there is one to resume or the memory forbids it."""
    if memory.unfinished is not None:
        memory.admit(negotiation_in(out))
    if options.resume and (out / LOG).exists():
        return
    if options.catch_up:
        raise BadInput(f"--catch-up needs the market's log, and {printable(out)} has none")
    claim_folder(out, overwrite=options.overwrite, resumable=not options.resume)
    if options.resume and memory.last is not None and memory.last.out == memory.out:
        text = f"the log of the market that closed in {printable(out)} is gone"
        watch(Note(f"{text}; starting afresh, which may bill the same hours again", warning=True))


def open_memory(folder: Path, out: Path) -> Memory:
    return Memory(SlateFile(folder / MEMORY), str(out.absolute()))


def negotiation_in(out: Path) -> str | None:
    if not (out / LOG).is_file():
        return None
    with File(out / LOG) as log:
        return negotiation_of(log)


async def _follow_roster(folder: Path, leader: Leader, watch: Watcher) -> None:
    seen = None
    while True:
        await asyncio.sleep(ROSTER_SECONDS)
        try:
            state = find_table(folder / "roster.csv").stat()
            if seen != (seen := (state.st_ino, state.st_mtime_ns, state.st_size)):
                leader.change_roster(read_roster(folder))
        except OSError:
            continue  # an editor is replacing it
        except BadInput as error:
            watch(Note(f"the roster stays as it was: {error}", warning=True))
