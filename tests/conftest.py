import pytest

from tests.pit import SHARED


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """pytest skips a test whose list of cases is empty, which would hide a folder of cases that has moved."""
    reasons = [mark.kwargs.get("reason", "") for mark in item.iter_markers("skip")]
    if SHARED.exists() and any("empty parameter set" in reason for reason in reasons):
        pytest.fail(f"This test has no cases. Look for them in {SHARED}.", pytrace=False)
