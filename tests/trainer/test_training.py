import logging
from dataclasses import replace

import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.errors import InputError, ModelError
from supply_chain.model.loading import load_model, parse_model
from tests.mines import small_blocks, small_mine
from tests.twin import score_tables
from trainer.evaluation.scoring import evaluate
from trainer.fitting.fit import SwarmSearch
from trainer.search.local_search import LocalSearch
from trainer.settings import Settings
from trainer.training import Job, default_stages, train

BRIEF = {"particles": 2, "iterations": 1}


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    model = load_model(small_mine(tmp_path_factory.mktemp("small")))
    return Job(model, read_mines(model).blocks)


def job_of(text, **tables):
    model = parse_model(text)
    return Job(model, read_mines(model, {mine: pl.DataFrame(table) for mine, table in tables.items()}).blocks)


def assert_tables_earn_the_figure(job, outcome):
    recomputed = score_tables(
        job.model, job.blocks, outcome.assignments_table(), outcome.plan_table(), outcome.scenarios
    )
    assert outcome.figures.objective == pytest.approx(recomputed, rel=1e-12)
    assert outcome.figures.penalty == pytest.approx(sum(miss.penalty for miss in outcome.figures.targets))


@pytest.mark.parametrize(
    "settings",
    [{"caution": 0, **BRIEF}, {"caution": 2, **BRIEF}, {"method": "paper", "iterations": 40}, BRIEF],
)
def test_one_seed_gives_one_policy_on_any_threads_and_its_tables_earn_its_figure(job, settings):
    one, three = (train(job, Settings(threads=threads, **settings)) for threads in (1, 3))
    assert one.policy.version == three.policy.version
    assert one.cross_validation == three.cross_validation
    assert (one.cross_validation is not None) == (settings == BRIEF)
    assert_tables_earn_the_figure(job, one.outcome)
    if "method" in settings:  # the paper's swarm ends between 2.7 and 3.3 million, by the luck of its seed
        assert one.outcome.figures.objective > max(one.history[0][1], 2.5e6)
    else:
        assert one.outcome.figures.objective > 3e6


def test_two_mines_combine_their_simulations(job):
    second = job.model.text[job.model.text.index("[mines.pit]") : job.model.text.index("[locations")]
    text = job.model.text + second.replace("mines.pit", "mines.far").replace("dump = 0.5", "rich = 3")
    both = job_of(text, pit=small_blocks(3), far=small_blocks(2, seed=1))
    training = train(both, Settings(**BRIEF))
    assert training.outcome.scenarios == ["1+1", "1+2", "2+1", "2+2", "3+1", "3+2"]
    assert "Too few simulations" in training.notes[0]
    assert_tables_earn_the_figure(both, training.outcome)
    assert_tables_earn_the_figure(both, evaluate(training.policy, both.blocks))


CUT_OFF = """
name = "cut-off"
periods = 3
grades.cu = "%"
parameters.price = [1, 10, 1]
mines.pit = { blocks = "none", materials = [{ name = "rock", clusters = 4, to = ["dump", "leach", "mill"] }] }
locations.dump = {}
locations.leach = { value = "tonnes * (0.5 * cu * price - 1.2)", open = [1, 2] }
locations.mill = { value = "tonnes * (cu * price - 2)" }
"""


def test_a_cluster_with_no_blocks_in_a_period_is_priced_there():
    """Only period 1 has blocks. In period 2 the lean one pays for the mill; in period 3 the leach is shut."""
    policy = train(job_of(CUT_OFF, pit={"cu": [0.5, 5.0], "tonnes": [10.0, 10.0], "period": [1, 1]})).policy
    assert policy.materials["pit"][0].ranking.tolist() == [
        [[0, 1, 2], [2, 1, 0], [0, 2, -1]],
        [[2, 1, 0], [2, 1, 0], [2, 0, -1]],
    ]


def test_haulage_counts_in_the_order_of_the_alternatives():
    """A tonne earns 3 at the mill and 1.3 at the leach, whose haul of 2 puts it behind the dump."""
    text = CUT_OFF.replace("clusters = 4,", "route_cost.leach = 2,")
    job = job_of(text, pit={"cu": [5.0], "tonnes": [10.0], "period": [1]})
    assert train(job, Settings(**BRIEF)).policy.materials["pit"][0].ranking[0, 0].tolist() == [2, 0, 1]


def test_single_blocks_fill_a_capacity_as_a_knapsack_would(job):
    text = CUT_OFF.replace('- 2)" }', '- 2)", targets.tonnes = { max = 10, penalty = 99 } }').replace(
        "[1, 2]", "[3]"
    )
    single = job_of(text, pit={"cu": [9.0, 8.0, 8.0, 1.0], "tonnes": [6.0, 5.0, 5.0, 1.0], "period": [1] * 4})
    training = train(single, Settings(clusters="blocks"))
    assert training.policy_if_any is None
    assert training.outcome.assignments_table()["destination"].to_list() == ["dump", "mill", "mill", "dump"]
    assert training.outcome.figures.objective == pytest.approx(60)
    with pytest.raises(InputError, match="mine pit has 6"):
        train(job, Settings(clusters="blocks"))


class EverythingTo:
    """A stage of training, and a move, that the trainer does not know."""

    def __init__(self, option):
        self.name, self._option = f"everything to {option}", option

    def __call__(self, state):
        if hasattr(state, "fit"):
            return replace(
                state, fit_if_any=replace(state.fit, solution=self._sent(state.problem, state.fit.solution))
            )
        return replace(state, solution=self._sent(state.search.problem, state.solution))

    def _sent(self, problem, solution):
        return problem.solution(0 * solution.choice + self._option, solution.shares)


def test_a_stage_is_added_from_outside_and_its_gain_is_recorded_and_logged(caplog):
    """The two blocks earn 0 and 30 at their best, and -15 and 30 at the mill."""
    job = job_of(CUT_OFF, pit={"cu": [0.5, 5.0], "tonnes": [10.0, 10.0], "period": [1, 1]})
    settings = Settings(**BRIEF)
    with caplog.at_level(logging.INFO, "trainer"):
        training = train(job, settings, stages=[*default_stages(job, settings), EverythingTo(2)])
    assert training.outcome.figures.objective == pytest.approx(15)
    assert training.stages[-1].gain == pytest.approx(-15)
    assert caplog.messages[-1].endswith("gained -15.00")
    assert [one.name for one in training.stages] == [line.split(" took ")[0] for line in caplog.messages]


def test_a_move_is_added_from_outside():
    job = job_of(CUT_OFF, pit={"cu": [0.5, 5.0], "tonnes": [10.0, 10.0], "period": [1, 1]})
    search = SwarmSearch(local=LocalSearch(last_moves=[EverythingTo(2)]))
    assert train(job, Settings(**BRIEF), stages=[search]).outcome.figures.objective == pytest.approx(15)


def test_the_gains_lead_from_the_initial_solution_to_the_objective(job):
    training = train(job, Settings(**BRIEF))
    gains = {one.name: one.gain for one in training.stages}
    assert gains["projection"] is gains["cross-validation"] is None
    reached = training.history[0][1] + sum(filter(None, gains.values()))
    assert reached == pytest.approx(training.outcome.figures.objective)
    assert sum(one.seconds for one in training.stages) <= training.solver_seconds


def test_a_time_limit_ends_it_with_a_sound_policy(job):
    training = train(job, Settings(time_limit=1e-3, iterations=10**9))
    assert training.cross_validation is None
    assert "time limit" in training.notes[-1]
    assert_tables_earn_the_figure(job, training.outcome)
    assert training.outcome.figures.objective > 3e6


def test_an_overflowing_value_is_the_models_fault():
    text = CUT_OFF.replace("tonnes * (cu * price - 2)", "exp(tonnes) * exp(tonnes)")
    with pytest.raises(ModelError, match="overflows"):
        train(job_of(text, pit={"cu": [1.0, 2.0], "tonnes": [1e4, 1e4], "period": [1, 1]}))


@pytest.mark.parametrize(
    "wrong",
    [
        {"caution": -1},
        {"caution": float("nan")},
        {"caution": "high"},
        {"clusters": 0},
        {"clusters": "all"},
        {"time_limit": 0},
        {"caution": 1, "method": "paper"},
    ],
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).replace("_", "-")):
        Settings(**wrong)
