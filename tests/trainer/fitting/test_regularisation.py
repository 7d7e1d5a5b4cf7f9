import numpy as np

from trainer.fitting.cross_validation import FOLDS, choose, fold_problems
from trainer.fitting.regularisation import regularised, widened
from trainer.search.relaxation import AscentSettings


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
    for fold in range(FOLDS):
        fitted, held = (set(one.totals[0].simulations) for one in fold_problems(problem, fold, 0))
        assert not fitted & held
        assert len(fitted | held) == 10
        held_out += held
    assert sorted(held_out) == sorted(problem.totals[0].simulations)


def test_only_a_lead_beyond_its_noise_displaces_the_usual_caution():
    usual = np.array([100.0, 200, 300, 400])
    assert choose(np.array([usual + np.array([9, -8, 7, -6]), usual, usual - 1]), 4) == 1
    assert choose(np.array([usual + np.array([3, 2, 4, 3]), usual, usual + 1]), 4) == 0
    assert choose(np.array([usual - 1, usual, usual + np.array([3, 2, 4, 3])]), 4) == 2
