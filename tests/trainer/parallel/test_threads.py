import time

import pytest

from trainer.parallel import threads
from trainer.parallel.threads import on_threads


def test_results_keep_their_order_though_the_first_outlasts_several_waits(monkeypatch):
    monkeypatch.setattr(threads, "_WAKE_SECONDS", 0.01)

    def late(seconds):
        time.sleep(seconds)
        return 1 / seconds

    results = on_threads(late, [0.1, 0.001, 0], 3)
    assert [next(results), next(results)] == [10, 1000]
    with pytest.raises(ZeroDivisionError):
        next(results)
