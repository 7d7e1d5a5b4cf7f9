from importlib import import_module
from pathlib import Path

from numba.extending import is_jitted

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
