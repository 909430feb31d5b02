"""Data flows one way, so imports run the other."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "vmsdepl"
BASICS = {"errors", "units", "estimate", "options", "settings", "cluster"}
FOLDERS = ["io", "spatial", "depletion", "abundance", "assessment", "simulation", "report"]


def rank(part):
    """The basics, the folders in order, the modules that call them, and last the command line."""
    if part in BASICS or part == "__version__":
        return -1
    return FOLDERS.index(part) if part in FOLDERS else len(FOLDERS) + (part in ("cli", "__main__"))


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "vmsdepl" and len(name) > 1)


@pytest.mark.parametrize("part", [*sorted(BASICS), *FOLDERS, "study", "results"])
def test_nothing_is_imported_from_further_down_the_flow(part):
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert paths
    assert [
        (path.name, other) for path in paths for other in imported_parts(path) if rank(other) > rank(part)
    ] == []
