import math

import numpy as np
import pytest

from supply_chain.kernels.sums import dot


@pytest.mark.parametrize("length", [0, 1, 7, 8, 9, 16, 61, 1000])
def test_dot_is_the_sum_of_the_products_from_any_address(length):
    a, b = np.random.default_rng(length).normal(size=(2, length + 3))
    exact = math.fsum(a[1 : length + 1] * b[3:])
    assert dot(a[1 : length + 1], b[3:]) == pytest.approx(exact, abs=1e-12)
    assert dot(a[1 : length + 1], b[3:]) == dot(a[1 : length + 1].copy(), b[3:].copy())
