import numpy as np

from trainer.fitting.cross_validation import CrossValidator, choose
from trainer.fitting.fit import TrainingState
from trainer.fitting.regularisation import regularised, widened
from trainer.monitor import RunMonitor
from trainer.search.relaxation import AscentSettings
from trainer.settings import Settings


def test_wider_scenarios_keep_the_mean_and_differ_from_the_given_ones(problem):
    given, wider = problem.cells.content, widened(problem, roughness=0.5).cells.content
    assert wider.shape[-1] == np.unique(wider, axis=-1).shape[-1] == 60
    assert wider.min() >= 0
    np.testing.assert_allclose(wider[:, 0].mean(axis=-1), given[:, 0].mean(axis=-1))
    np.testing.assert_allclose(wider.mean(axis=-1).sum(axis=0), given.mean(axis=-1).sum(axis=0), rtol=0.01)
    assert (
        wider[:, 0].std(axis=-1).mean()
        > widened(problem, roughness=0).cells.content[:, 0].std(axis=-1).mean()
    )


def test_no_caution_changes_nothing_and_more_guards_harder(problem):
    assert regularised(problem, AscentSettings(), 0) == (problem, AscentSettings())
    (mild, gentle), (firm, tied) = (regularised(problem, AscentSettings(), caution) for caution in (1, 2))
    assert 0 < mild.non_anticipativity < firm.non_anticipativity < 1
    assert 0 < gentle.smoothing < tied.smoothing


def test_each_simulation_is_held_out_once_and_never_fitted_on_then(problem):
    held_out = []
    for fold in range(CrossValidator().folds):
        fitted, held = (
            set(one.totals[0].simulations) for one in CrossValidator().fold_problems(problem, fold, 0)
        )
        assert not fitted & held
        assert len(fitted | held) == 10
        held_out += held
    assert sorted(held_out) == sorted(problem.totals[0].simulations)


def test_with_enough_simulations_each_rival_is_fitted_in_half_of_the_folds(problem, monkeypatch):
    fitted = []

    def noting(problem, ascent, caution, tuning):
        fitted.append(caution)
        return regularised(problem, ascent, caution, tuning)

    monkeypatch.setattr("trainer.fitting.cross_validation.regularised", noting)
    brief = AscentSettings(steps=10)
    validator = CrossValidator(enough=5, first_ascent=brief, later_ascent=brief)
    state = validator(TrainingState(problem, Settings(threads=1), RunMonitor()))
    assert fitted == [2, 1, 1, 0.4] * 2
    assert list(state.cross_validation.by_caution) == [2, 1, 0.4]
    assert state.cross_validation.objective == state.cross_validation.by_caution[state.caution]


def test_only_a_lead_beyond_its_noise_displaces_the_usual_caution():
    def chosen(more, less):
        return choose({2.0: np.array(more), 1.0: np.zeros(4), 0.4: np.array(less)}, 1.0)

    assert chosen([9, -8, 7, -6], [-1] * 4) == 1
    assert chosen([3, 2, 4, 3], [1] * 4) == 2
    assert chosen([-1] * 4, [3, 2, 4, 3]) == 0.4
    assert chosen([0] * 4, [0] * 4) == 1
