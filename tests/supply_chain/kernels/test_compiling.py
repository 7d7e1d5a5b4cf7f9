from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from numba.core import cpu
from numba.extending import is_jitted

from supply_chain.kernels.compiling import inner_loop
from supply_chain.kernels.sums import dot

ROOT = Path(__file__).parents[3]


def kernels():
    """Each compiled function of the project, by its full name."""
    found = {}
    for package in ("supply_chain", "trainer", "policy_service", "oreroute"):
        for file in (ROOT / package).rglob("*.py"):
            source = file.read_text(encoding="utf-8")
            if "numba" in source or "compiling" in source:
                module = import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
                compiled = filter(is_jitted, vars(module).values())
                found |= {f"{one.__module__}.{one.__name__}": one for one in compiled}
    return found


def test_no_kernel_may_reorder_its_arithmetic():
    """With fastmath, a kernel compiled afresh and one from the cache can differ in the last digit."""
    found = kernels()
    assert {name.split(".")[0] for name in found} >= {"supply_chain", "trainer"}
    assert [name for name, one in found.items() if one.targetoptions.get("fastmath")] == []


def test_inner_loops_run_without_reference_counts():
    """If numba drops the option, nothing else would tell that they had slowed."""
    assert dot.targetoptions["_nrt"] is False


@pytest.mark.parametrize("is_moved", [False, True])
def test_an_inner_loop_compiles_though_numba_has_dropped_its_private_option(monkeypatch, is_moved):
    def first(values):
        return values[0]

    if is_moved:
        monkeypatch.delattr(cpu, "CPUTargetOptions")
    else:
        (owner,) = (one for one in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(one))
        monkeypatch.delattr(owner, "_nrt")
    assert inner_loop(first)(np.array([3.0])) == 3
