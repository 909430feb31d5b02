"""Streaming, disk and Dask must all give the answer that memory gives."""

import hashlib
import os
import signal
from concurrent.futures import Executor
from contextvars import copy_context

import numpy as np
import pytest

import vmsdepl
from tests.fleets import LOOSE_SCREENING
from vmsdepl.core.parallel import CONNECTED, as_executor
from vmsdepl.io.sources import fingerprints
from vmsdepl.tracks import parallel_reading, splitting, workspace

SETTINGS = {"gear_width": "45m", **LOOSE_SCREENING}  # those of small_study


@pytest.fixture
def scattered(small_opening, tmp_path, monkeypatch):
    """The pings shuffled over a CSV and two Parquet files, with limits low enough to split and spill them."""
    monkeypatch.setattr(splitting, "ROWS_IN_MEMORY", 3_000)
    monkeypatch.setattr(splitting, "ROWS_IN_PART", 1_900)
    monkeypatch.setattr(parallel_reading, "ROWS_IN_SHARE", 1_500)
    monkeypatch.setattr(workspace, "_TASKS", 2)
    folder = tmp_path / "vms"
    folder.mkdir()
    pings = small_opening.pings.sample(frac=1, random_state=0)
    pings[::3].to_csv(folder / "a.csv", index=False)
    pings[1::3].to_parquet(folder / "b.parquet", index=False, row_group_size=500)
    pings[2::3].to_parquet(folder / "c.parquet", index=False)
    return folder


def assert_same(found, study):
    assert found.effort.pings.to_dict() == study.effort.pings.to_dict()
    assert found.effort.grid.minutes == pytest.approx(study.effort.grid.minutes)
    assert (found.effort.grid.vessels == study.effort.grid.vessels).all()
    np.testing.assert_allclose(found.effort.grid.largest_share, study.effort.grid.largest_share, rtol=1e-6)
    assert found.cells["vessels"].equals(study.cells["vessels"])
    assert found.cells["passed"].any()
    assert found.cell_fit.efficiency.to_dict() == pytest.approx(study.cell_fit.efficiency.to_dict(), rel=1e-9)
    assert found.efficiency.to_dict() == pytest.approx(study.efficiency.to_dict(), rel=1e-5)


def test_shuffled_files_streamed_through_disk(scattered, small_opening, small_study, tmp_path):
    work = tmp_path / "work"
    found = vmsdepl.analyse(scattered, small_opening.tows, **SETTINGS, work_dir=work)
    assert len(found.effort.points.parts) > 3
    assert all(part.path.is_relative_to(work) for part in found.effort.points.parts)
    assert len(found.effort.pings.table()) == found.effort.pings.read - found.effort.pings.kept
    assert_same(found, small_study)


class Fatal(Executor):
    """Kills the first worker to finish reading its files, which is the second stage, before it can say so."""

    def __init__(self, inner, marker):
        self.inner, self.marker, self.stages = inner, marker, 0

    def map(self, work, items):
        self.stages += 1
        marker, doomed, tester = self.marker, self.stages == 2, os.getpid()

        def task(item):
            outcome = work(item)
            if doomed and os.getpid() != tester and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return outcome

        return self.inner.map(task, items)


@pytest.fixture
def client(tmp_path):
    """Of a cluster with one worker. It and its successor are forked from one new process, which imports for both."""
    distributed = pytest.importorskip("distributed")
    with pytest.importorskip("dask").config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        distributed.utils.get_mp_context().set_forkserver_preload(["distributed", "vmsdepl.workflows.job"])
        cluster = distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
        )
        with cluster, distributed.Client(cluster, set_as_default=False) as client:
            yield client


def test_dask_gives_the_same_even_when_a_worker_is_killed(
    client, scattered, small_opening, small_study, tmp_path, cli, blank_pages
):
    executor, steps = Fatal(as_executor(client), tmp_path / "killed"), []
    found = vmsdepl.analyse(
        scattered, small_opening.tows, **SETTINGS, executor=executor, progress=steps.append
    )
    assert executor.marker.exists()
    assert not [step for step in steps if "again" in step]
    assert_same(found, small_study)
    assert found.sensitivity.radius.to_numpy() == pytest.approx(
        small_study.sensitivity.radius.to_numpy(), nan_ok=True
    )
    out = ["--out", tmp_path / "out"]
    remote = cli("effort", scattered, "--json", *out, "--scheduler", client.scheduler.address)
    assert (remote.status, remote.out) == (0, cli("effort", scattered, "--json").out)
    recorded = vmsdepl.load(tmp_path / "out").to_dict()["inputs"]["pings"]
    digests = [hashlib.sha256(file.read_bytes()).hexdigest() for file in sorted(scattered.iterdir())]
    assert [file["sha256"] for file in recorded] == digests


def test_a_file_that_a_worker_cannot_see_is_hashed_by_the_client(tmp_path):
    class Elsewhere(Executor):
        def map(self, work, files, *more):
            return map(work, [tmp_path / "none", tmp_path / "other"], *more)

    for name, text in {"a": "abc", "b": "abc", "other": "abcd"}.items():
        (tmp_path / name).write_text(text)
    context = copy_context()
    context.run(CONNECTED.set, Elsewhere())
    found = context.run(fingerprints, [tmp_path / "a", tmp_path / "b"])
    assert [file["sha256"][:16] for file in found] == ["ba7816bf8f01cfea"] * 2  # the example of FIPS 180


def test_brief_dropped_changes_only_the_list(small_opening, tmp_path):
    pings = small_opening.pings.sort_values("time")[:6000]
    pings.iloc[[*range(6000), 5999]].to_parquet(tmp_path / "a.parquet", row_group_size=500)
    start = pings["time"].iloc[3000].date()
    said, listed = [], []
    for brief in (False, True):
        effort = vmsdepl.map_effort(tmp_path / "a.parquet", start=start, brief_dropped=brief)
        said.append(effort.to_dict())
        listed.append(effort.pings.table()["reason"].value_counts().to_dict())
    assert said[1].pop("bottom_minutes") == pytest.approx(said[0].pop("bottom_minutes"))
    assert said[1]["pings"] == said[0]["pings"]
    assert listed[0] == said[0]["pings"]["dropped"]
    assert {"steaming", "outside the study dates", "repeat"} <= set(listed[0])
    assert listed[1] == {
        why: n for why, n in listed[0].items() if why not in ("steaming", "outside the study dates")
    }
