"""A mean over scenarios, with a standard error that knows which scenarios share a simulation."""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats, Ints


@dataclass(frozen=True)
class Mean:
    """A mean over scenarios, and how far to trust it.

    Attributes:
        mean: In the values' own unit.
        standard_error: Of the mean, from the luck of which simulations were drawn. None if no mine has two.
    """

    mean: float
    standard_error: float | None

    @classmethod
    def of(cls, values: Floats, scenarios: Ints) -> "Mean":
        """`values` is [scenario], and `scenarios` [scenario, mine].

        The independent draws are simulations, not scenarios. Each mine's simulations are left out in turn
        (a jackknife), and the mines' variances add. With one mine that is s / sqrt(n). With several it
        counts their interaction once for each, and so errs on the high side.
        """
        centred, variances = values - values.mean(), []
        for simulations in scenarios.T:
            _, simulation, counts = np.unique(simulations, return_inverse=True, return_counts=True)
            if len(counts) > 1:
                without = -np.bincount(simulation, centred) / (len(values) - counts)
                variances.append((len(counts) - 1) * without.var())
        return cls(float(values.mean()), float(np.sqrt(sum(variances))) if variances else None)
