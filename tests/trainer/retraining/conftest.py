import pytest


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing a candidate's report takes longer than training it."""
    monkeypatch.setattr("trainer.retraining.run._write_reports", lambda *_: None)
