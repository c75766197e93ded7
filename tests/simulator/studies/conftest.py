import pytest

from erocket.studies import dispatch, figures
from erocket.studies.worker import fly_batch


class InProcess:
    """Stands in for the workers, which take seconds to start."""

    workers, remote = 2, False

    def __init__(self, job, *_):
        self.job = job.key, job.pickled()

    def submit(self, plans):
        return plans

    def result(self, plans):
        InProcess.flown += len(plans)
        return fly_batch(*self.job, plans, self.remote)

    def close(self):
        pass


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(figures, "figures_of", lambda *_: {})


@pytest.fixture
def in_process(monkeypatch, no_pictures):
    InProcess.flown = 0
    monkeypatch.setattr(dispatch, "LocalPool", InProcess)
    return InProcess
