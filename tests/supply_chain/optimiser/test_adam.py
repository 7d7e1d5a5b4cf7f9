import numpy as np
import pytest

from supply_chain.optimiser.adam import Moments, free_step, step_on_simplex


def test_two_steps_worked_on_paper():
    """After slopes of 2 and -1, the corrected means are 0.12 / 0.36 and, of the squares, 0.0984 / 0.0396."""
    moments = Moments.at_rest(1, 1)
    assert free_step(np.array([[2.0]]), moments, 0.1, 0) == pytest.approx(0.1)
    assert free_step(np.array([[-1.0]]), moments, 0.1, 1) == pytest.approx(0.1 / 3 / np.sqrt(0.0984 / 0.0396))


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_a_step_on_the_simplex_ignores_units_and_closed_rows(unit):
    """The advantages are 1 and -1, so a step of length 0.1 moves each share by 0.1 over the root of 2."""
    shares, slopes = np.array([[0.5], [0.5], [0.0]]), unit * np.array([[7.0], [5.0], [99.0]])
    step_on_simplex(shares, slopes, np.array([[1.0], [1.0], [0.0]]), Moments.at_rest(3, 1), 0.1, 0)
    assert shares[:, 0] == pytest.approx([0.5 + 0.1 / 2**0.5, 0.5 - 0.1 / 2**0.5, 0])
