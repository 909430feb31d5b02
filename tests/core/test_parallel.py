import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import vmsdepl
from vmsdepl.core.parallel import worked_out_once


def test_threads_that_ask_at_once_share_one_answer():
    together, calls = threading.Barrier(4), []

    class Slow:
        @worked_out_once
        def answer(self):
            calls.append(threading.Event().wait(0.05))
            return 42

    def ask(slow):
        together.wait()
        return slow.answer

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(ask, [Slow()] * 4)) == [42] * 4
    assert len(calls) == 1


def test_a_failure_beside_the_page_leaves_the_earlier_result(tmp_path, monkeypatch):
    (series := tmp_path / "series.csv").write_text("catch\n80\n40\n20\n")
    found = vmsdepl.deplete(series)
    found.save(tmp_path / "out", title="First")
    monkeypatch.setattr(type(found), "outputs", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        found.save(tmp_path / "out", title="Second")
    assert "First" in vmsdepl.load(tmp_path / "out").page()
