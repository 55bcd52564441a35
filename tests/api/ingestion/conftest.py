import pytest

from towerledger.api.ingestion import watcher


@pytest.fixture(autouse=True)
def _no_pause(monkeypatch):
    monkeypatch.setattr(watcher, "_PAUSE_S", 0.002)
