"""The limits that keep the code easy to find one's way in."""

import ast
from collections import Counter

import pytest
from support.commands import ROOT

MOST_SOURCE_MODULES = 13  # about a dozen
MOST_TEST_MODULES = 20
MOST_FUNCTION_LINES = 90  # two screens

PACKAGE = ROOT / "src" / "curbcast"
TESTS = ROOT / "tests"
# The top-level folders are links in the package, and a glob does not follow links.
SUBPACKAGES = sorted(path.parent for path in PACKAGE.glob("*/__init__.py"))
SOURCE_FILES = [*PACKAGE.glob("*.py"), *(p for each in SUBPACKAGES for p in each.rglob("*.py"))]
TEST_FILES = list(TESTS.rglob("*.py"))


def definitions(files, kinds):
    for path in files:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, kinds):
                yield path.relative_to(ROOT), node


@pytest.mark.parametrize(
    ("files", "most"),
    [(SOURCE_FILES, MOST_SOURCE_MODULES), (TEST_FILES, MOST_TEST_MODULES)],
    ids=["source", "tests"],
)
def test_no_folder_is_crowded(files, most):
    sizes = Counter(path.parent for path in files if path.name != "__init__.py")
    assert sizes
    assert {folder: size for folder, size in sizes.items() if size > most} == {}


def test_no_function_is_longer_than_two_screens():
    functions = definitions(SOURCE_FILES + TEST_FILES, ast.FunctionDef | ast.AsyncFunctionDef)
    lines = {f"{path}:{f.lineno}": f.end_lineno - f.lineno + 1 for path, f in functions}
    assert {place: count for place, count in lines.items() if count > MOST_FUNCTION_LINES} == {}


def test_no_class_name_is_used_twice():
    uses = Counter(node.name for _, node in definitions(SOURCE_FILES, ast.ClassDef))
    assert "LeaderMachine" in uses
    assert [name for name, count in uses.items() if count > 1] == []


def test_every_package_has_a_folder_of_tests():
    """It also covers the packages within."""
    untested = [each.name for each in SUBPACKAGES if not any(TESTS.glob(f"{each.name}/test_*.py"))]
    assert untested == []
