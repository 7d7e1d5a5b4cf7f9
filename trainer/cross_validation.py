"""Choose the caution on simulations held out from the fit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CrossValidation:
    caution: float  # the one chosen
    objective: float  # at that caution, with rolling reclaim, as a mean over the held-out scenarios
    standard_error: float
    folds: int
    by_caution: dict[float, float]
