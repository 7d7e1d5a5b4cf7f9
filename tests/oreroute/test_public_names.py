"""Each public name can be reached, and explains itself."""

import inspect
import re

import pytest

import oreroute


@pytest.mark.parametrize("name", oreroute.__all__)
def test_a_public_name_loads_and_has_a_docstring(name):
    found = getattr(oreroute, name)
    assert found.__name__ == name
    assert found.__doc__
    assert not found.__doc__.startswith(f"{name}(")  # what a dataclass makes up


FUNCTIONS = [name for name in oreroute.__all__ if name.islower()]


@pytest.mark.parametrize("name", ["Settings", *FUNCTIONS])
def test_every_argument_is_explained(name):
    found = getattr(oreroute, name)
    explained = re.findall(r"(?m)^ +(\w+): ", found.__doc__)
    assert [one for one in inspect.signature(found).parameters if one not in explained] == []
