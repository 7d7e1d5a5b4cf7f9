import numpy as np
import pytest

from supply_chain.optimiser.smoothing import period_weights, smooth


def test_a_slope_reaches_its_neighbouring_periods_and_no_other_cluster():
    slopes = np.array([[0.0, 0, 1, 0, 0, 0]])
    smooth(slopes, period_weights(3, 1.0), np.empty(6))
    assert slopes[0] == pytest.approx([np.exp(-2), np.exp(-0.5), 1, 0, 0, 0])
