"""Keep a few of a test's cases in `make test`, and leave the others to `make test-slow`."""

import pytest


def slow_after(quick, cases):
    """For `parametrize`: all but the first `quick` cases are marked slow. A tuple holds several values."""
    cases = list(cases)
    rest = [case if isinstance(case, tuple) else (case,) for case in cases[quick:]]
    return [*cases[:quick], *(pytest.param(*values, marks=pytest.mark.slow) for values in rest)]
