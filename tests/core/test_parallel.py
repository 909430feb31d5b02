import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import vmsdepl
from vmsdepl.core import threads
from vmsdepl.core.threads import locked_cached_property


def test_threads_that_ask_at_once_share_one_answer():
    together, calls = threading.Barrier(4), []

    class Slow:
        @locked_cached_property
        def answer(self):
            calls.append(threading.Event().wait(0.05))
            return 42

    def ask(slow):
        together.wait()
        return slow.answer

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(ask, [Slow()] * 4)) == [42] * 4
    assert len(calls) == 1


def test_a_failure_beside_the_page_leaves_the_earlier_result(tmp_path, monkeypatch):
    (series := tmp_path / "series.csv").write_text("catch\n80\n40\n20\n")
    found = vmsdepl.deplete(series)
    found.save(tmp_path / "out", title="First")
    monkeypatch.setattr(type(found), "outputs", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        found.save(tmp_path / "out", title="Second")
    assert "First" in vmsdepl.load(tmp_path / "out").page()


def test_blocks_that_overlap_give_blas_its_threads_back():
    def blas_threads():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    if not blas_threads():
        pytest.skip("this BLAS has no threads to limit")
    with threadpool_limits(2, user_api="blas"):
        first, second = threads.in_background(int), threads.in_background(int)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


@pytest.mark.parametrize(
    ("allowed", "slurm", "quota", "cores"),
    [(64, "", "max 100000", 64), (4, "", "", 4), (64, "3", "", 3), (64, "", "150000 100000", 2)],
)
def test_a_job_uses_only_the_cores_that_it_was_given(allowed, slurm, quota, cores, monkeypatch, tmp_path):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(allowed)), raising=False)
    for name in threads._ALLOCATION_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(threads, "_CONTAINER_QUOTA", tmp_path / "cpu.max")
    assert threads.usable_cores() == cores
