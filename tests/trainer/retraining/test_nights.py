"""The month of benchmarks/month.py, cut short."""

from pathlib import Path

import pytest

from trainer.settings import Settings

QUICK = Settings(caution=0, particles=1, iterations=1, threads=1)


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(("name", "count"), [("nickel", 3), pytest.param("gold", 7, marks=pytest.mark.slow)])
def test_a_real_service_follows_drifting_prices_a_survey_and_new_simulations(
    name, count, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    import month

    nights = list(month.live(month.MINES[name], tmp_path, count, QUICK))
    assert [night.served_price for night in nights] == [night.price for night in nights]
    assert len({night.price for night in nights}) == count
    assert [(night.run.period, night.run.dug_tonnes) for night in nights[:3]] == [
        (1, 3_000),
        (1, 6_000),
        (2, 0),
    ]
    tests = [night.run.test for night in nights]
    assert tests == ["seen_by_both"] * (count // 2) + ["unseen"] * (count - count // 2)
    assert nights[count // 2].run.new_inputs == ["model", "blocks", "survey"]
