"""`deploy fetch`: a copy of the leader's output folder."""

import tempfile
from pathlib import Path
from typing import IO

from curbcast.base.errors import BadInput
from curbcast.base.files import writing
from curbcast.base.text import printable, quoted
from curbcast.deploy.hosts.deployment import Deployment
from curbcast.output.folder import LOG

_CHUNK = 2**20


def _receive(stream: IO[bytes], path: Path, size: int) -> bool:
    with path.open("wb") as file:
        while chunk := stream.read(min(size, _CHUNK)):
            size -= file.write(chunk)
    return size == 0


def _continues(earlier: Path, later: Path) -> bool:
    if not (earlier.is_file() and later.is_file()):
        return False
    with earlier.open("rb") as old, later.open("rb") as new:
        return all(chunk == new.read(len(chunk)) for chunk in iter(lambda: old.read(_CHUNK), b""))


def fetch(deployment: Deployment, out: Path, *, overwrite: bool) -> list[str]:
    """An earlier copy of the same run is brought up to date. Returns the files' names."""
    if (leader := deployment.leader) is None:
        raise BadInput("this site has no results yet; start it with `curbcast deploy up`")
    if out.resolve() == (deployment.site / "out").resolve() and not leader.host:
        raise BadInput(f"{printable(out)} is the leader's own folder; give another --out")
    host = deployment.host(leader.host)
    with host.stream("fetch", dict[str, int]) as (sizes, stream), writing(out):
        if LOG not in sizes:
            raise host.failure("the leader has written nothing; see `curbcast deploy logs`")
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".fetch-", dir=out) as name:
            draft = Path(name)
            for file, size in sizes.items():
                if Path(file).name != file or not file.isprintable() or size < 0:
                    raise host.failure(f"it sent a file named {quoted(file)}")
                if not _receive(stream, draft / file, size):
                    raise host.failure(f"{quoted(file)} arrived cut short; fetch again")
            taken = any((out / file).exists() for file in sizes)
            if taken and not overwrite and not _continues(out / LOG, draft / LOG):
                raise BadInput(
                    f"{printable(out)} holds another run; give another --out, or --overwrite"
                )
            for file in sizes:
                (draft / file).chmod(0o600 if file == LOG else 0o644)
                (draft / file).replace(out / file)
    return list(sizes)
