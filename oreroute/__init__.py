"""Destination policies for mining complexes.

The names in `__all__`, and `__version__`, are the public interface, and every later release keeps them.
Each is loaded when first used, so that the command line starts at once and the service never loads the trainer.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from supply_chain.errors import DataError, DataWarning, InputError, ModelError, OrerouteError, PolicyError

if TYPE_CHECKING:
    from oreroute.api import assign, check, compare, cut_offs, evaluate, sweep, train
    from supply_chain.blocks.summary import Summary
    from supply_chain.model.loading import load_model
    from supply_chain.model.model import Model
    from supply_chain.policy.file import load_policy, save_policy
    from supply_chain.policy.policy import Policy
    from trainer.evaluation.outcome import Outcome
    from trainer.report.writing import write_report
    from trainer.settings import Settings
    from trainer.studies.comparison import Comparison
    from trainer.training import Training

    __version__: str

__all__ = [
    "Comparison",
    "DataError",
    "DataWarning",
    "InputError",
    "Model",
    "ModelError",
    "OrerouteError",
    "Outcome",
    "Policy",
    "PolicyError",
    "Settings",
    "Summary",
    "Training",
    "assign",
    "check",
    "compare",
    "cut_offs",
    "evaluate",
    "load_model",
    "load_policy",
    "save_policy",
    "sweep",
    "train",
    "write_report",
]

_HOMES = {
    "Comparison": "trainer.studies.comparison",
    "Model": "supply_chain.model.model",
    "Outcome": "trainer.evaluation.outcome",
    "Policy": "supply_chain.policy.policy",
    "Settings": "trainer.settings",
    "Summary": "supply_chain.blocks.summary",
    "Training": "trainer.training",
    "load_model": "supply_chain.model.loading",
    "load_policy": "supply_chain.policy.file",
    "save_policy": "supply_chain.policy.file",
    "write_report": "trainer.report.writing",
}

if not TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            from importlib.metadata import version

            return version("oreroute")
        if name not in __all__:
            raise AttributeError(f"module 'oreroute' has no attribute {name!r}")
        return getattr(import_module(_HOMES.get(name, "oreroute.api")), name)


def __dir__() -> list[str]:
    return __all__
