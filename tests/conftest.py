import gc
import os
from pathlib import Path
from types import SimpleNamespace

# The matrices are small, and test workers already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # compiling takes longer than the small fits do

import pytest
from hypothesis import settings

import vmsdepl
from tests.fleets import LOOSE_SCREENING
from vmsdepl.cli.main import main
from vmsdepl.core.memory import share_heap

gc.set_threshold(1_000_000)  # these two as the command line does
share_heap()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# Each worker that runs one of these files must first compile the assessment's model, or analyse the large opening.
NEED_JAX = ("*/companions/assessment/*.py", "*assess*.py", "test_released_commands.py")
NEED_LARGE_OPENING = (
    "efficiency/test_track_model.py",
    "effort/test_towing.py",
    "monitoring/test_monitor.py",
    "planning/test_plan.py",
    "simulation/test_opening.py",
    "workflows/test_analyse.py",
)


def pytest_collection_modifyitems(items):
    """Put those files first. Workers are dealt runs of tests and steal from the end, so only one pays."""
    patterns = (*NEED_JAX, *NEED_LARGE_OPENING)
    first = {path for path in {item.path for item in items} if any(map(path.match, patterns))}
    items.sort(key=lambda item: item.path not in first)


@pytest.fixture(scope="session", autouse=True)
def few_weekly_refits():
    """Every saved run refits its model at earlier dates. Here it does so at only a few, as for a very long log."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("vmsdepl.efficiency.weekly._POINTS_REFITTED", 0)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder that holds data/ and reference/; tests that need it are skipped without it."""
    folder = os.environ.get("VMSDEPL_REFERENCE_DATA")
    if not folder:
        pytest.skip("VMSDEPL_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run a command in this process; returns its status, out and err."""

    def call(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture
def blank_pages(monkeypatch):
    """For a test that saves results and does not read their pages, which take most of the time of saving."""
    monkeypatch.setattr("vmsdepl.workflows.output._page", lambda *_: "")


@pytest.fixture
def no_proposal(monkeypatch):
    """For a test that does not look at the proposed areas, whose search takes a third of the time of a plan."""
    monkeypatch.setattr("vmsdepl.planning.plan.with_proposal", lambda plan, *_: plan)


@pytest.fixture(scope="session")
def opening():
    """A simulated opening of the paper's size, with a true efficiency of 0.45."""
    return vmsdepl.simulate_opening(seed=7)


@pytest.fixture(scope="session")
def study(opening):
    """Its analysis with the default settings."""
    return vmsdepl.analyse(opening.pings, opening.tows, gear_width="30ft")


@pytest.fixture(scope="session")
def small_opening():
    """A quarter of that size. Its gear is 45 m wide, so that so few trips still deplete the ground."""
    return vmsdepl.simulate_opening(
        seed=5, gear_width="45m", trips=48, observed_trips=4, days=30, watch_hours=6
    )


@pytest.fixture(scope="session")
def small_study(small_opening):
    """Its analysis from the tow log, with a screening loose enough for the cell method to give an estimate."""
    return vmsdepl.analyse(small_opening.pings, small_opening.tows, gear_width="45m", **LOOSE_SCREENING)


@pytest.fixture(scope="session")
def small_files(small_opening, tmp_path_factory):
    """The folder of its ``vms.csv``, ``tows.csv``, ``logbook.csv`` and ``landings.csv``. Do not write in it."""
    folder = tmp_path_factory.mktemp("small_opening")
    small_opening.write(folder)
    return folder
