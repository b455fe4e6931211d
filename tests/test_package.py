"""What goes into the wheel."""

import tomllib
from fnmatch import fnmatch

from support.commands import ROOT

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def source_files():
    for package, folder in SETUP["package-dir"].items():
        for path in (ROOT / folder).rglob("*"):
            linked = path.resolve() != ROOT.resolve() / path.relative_to(ROOT)
            if path.is_file() and "__pycache__" not in path.parts and not linked:
                yield ".".join((package, *path.relative_to(ROOT / folder).parts[:-1])), path.name


def test_every_package_and_data_file_is_listed():
    for package, name in source_files():
        assert package in SETUP["packages"]
        patterns = ["*.py", *SETUP["package-data"].get(package, [])]
        assert any(fnmatch(name, pattern) for pattern in patterns), (package, name)
