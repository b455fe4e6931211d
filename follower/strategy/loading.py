"""Finding a strategy by the name that its user gave.

No folder is ever put on `sys.path`. The current one may be a scenario from someone else, and
libraries try optional imports, which a file there could then answer.
"""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from curbcast.base.errors import BadInput
from curbcast.base.text import listed, printable, quoted
from curbcast.follower.strategy.faults import described

GROUP = "curbcast.strategies"
_FORMS = "give module:Class, path/to/file.py:Class or an entry point's name"


class _NotFound(Exception):
    """The name is at fault, not the code behind it."""


class _Neighbours:
    """Finds the modules of one folder, but only for code that itself came from that folder."""

    def __init__(self, folder: Path, first: str) -> None:
        self._folder, self._members = str(folder), {first}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if path is not None or not (name in self._members or _importer() in self._members):
            return None
        spec = PathFinder.find_spec(name, [self._folder])
        if spec is not None:
            self._members.add(name)
        return spec


def _importer() -> str:
    """The top-level package whose code asked for the import under way."""
    frame = inspect.currentframe()
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        package = module.partition(".")[0]
        if module != __name__ and package != "importlib":
            return package
        frame = frame.f_back
    return ""


def load_class(name: str) -> type:
    """Runs the code that `name` points to, so only a company's own process may call it."""
    try:
        source, attribute = _split(name)
        module = _from_file(Path(source)) if source.endswith(".py") else _from_module(source)
        return _class_in(module, attribute)
    except _NotFound as error:
        cause = str(error)
    except (Exception, SystemExit) as error:
        cause = f"importing it raised {described(error)}"
    raise BadInput(f"cannot load the strategy {quoted(name, 200)}: {printable(cause)}")


def _split(name: str) -> tuple[str, str]:
    source, colon, attribute = name.rpartition(":")
    if not colon and not name.endswith(".py"):
        return _entry_point(name)
    if not source or not attribute:
        raise _NotFound(_FORMS)
    return source, attribute


def _entry_point(name: str) -> tuple[str, str]:
    from importlib.metadata import entry_points  # slow, and most followers never need it

    installed = entry_points(group=GROUP)
    targets = sorted({(each.module, each.attr or "") for each in installed.select(name=name)})
    if not targets:
        known = listed(sorted(installed.names)) or "none"
        raise _NotFound(f"it is no entry point in {GROUP} (installed: {known}); {_FORMS}")
    if len(targets) > 1:
        raise _NotFound(f"several packages use that name; give one of {_spelt(targets)}")
    if find_spec(targets[0][0].partition(".")[0]) is None:
        raise _NotFound(f"it points to {_spelt(targets)}, which is not installed")
    return targets[0]


def _spelt(targets: list[tuple[str, str]]) -> str:
    return listed([":".join(target) for target in targets])


def _from_module(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise _NotFound(f"{quoted(name)} is neither a module's name nor a .py file; {_FORMS}")
    package = name.partition(".")[0]
    if package not in sys.modules and find_spec(package) is None:
        sys.meta_path.append(_Neighbours(Path.cwd(), package))
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise _NotFound(f"no module {quoted(name)} is installed or in {Path.cwd()}") from None


def _from_file(path: Path) -> ModuleType:
    path = path.expanduser().resolve()
    # Under a name of its own, so that a file called random.py replaces nothing.
    name = f"strategy_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name in sys.modules:
        return sys.modules[name]
    spec = spec_from_file_location(name, path) if path.is_file() else None
    if spec is None or spec.loader is None:
        raise _NotFound(f"there is no file {path}")
    sys.meta_path.append(_Neighbours(path.parent, name))
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _class_in(module: ModuleType, attribute: str) -> type:
    found: object = module
    for part in attribute.split("."):
        found = getattr(found, part, None)
    if isinstance(found, type):
        return found
    where = getattr(module, "__file__", None) or module.__name__
    classes = inspect.getmembers(module, inspect.isclass)
    if usable := [name for name, each in classes if hasattr(each, "respond")]:
        raise _NotFound(f"{where} has no class {quoted(attribute)}; it has {listed(usable)}")
    local = Path(f"{module.__name__}.py")
    hidden = local.is_file() and local.resolve() != Path(where).resolve()
    remedy = f"; for the file in this folder, give {local}:{attribute}" if hidden else ""
    raise _NotFound(f"{where} has no class {quoted(attribute)}{remedy}")
