import pytest


@pytest.fixture
def no_proposal(monkeypatch):
    """For a test that does not look at the proposed areas, whose search takes a third of the time of a plan."""
    monkeypatch.setattr("vmsdepl.planning.plan.with_proposal", lambda plan, *_: plan)
