"""Folders are the steps of the method, and each imports only from those before it."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "vmsdepl"
FOLDERS = [
    "core",
    "stats",
    "geo",
    "io",
    "tracks",
    "effort",
    "catches",
    "efficiency",
    "expansion",
    "planning",
    "monitoring",
    "companions",
    "simulation",
    "report",
    "workflows",
    "cli",
]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "vmsdepl" and len(name) > 1)


def test_every_module_is_in_a_folder_of_the_layout():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(FOLDERS)
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}


@pytest.mark.parametrize("folder", FOLDERS)
def test_nothing_is_imported_from_further_down_the_flow(folder):
    allowed = {"__version__", *FOLDERS[: FOLDERS.index(folder) + 1]}
    paths = list(PACKAGE.glob(f"{folder}/**/*.py"))
    assert [
        (path.name, other) for path in paths for other in imported_parts(path) if other not in allowed
    ] == []
