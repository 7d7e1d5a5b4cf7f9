"""How the search's best objective rose with time."""

import numpy as np
from markupsafe import Markup

from trainer.report.drawing import BLUE, chart, inline
from trainer.report.wording import Money

_MOST_MARKERS = 60  # more would run together


def convergence_chart(history: list[tuple[float, float]], money: Money) -> Markup:
    seconds, best = np.array(history).T
    axes = chart(5.75, 3.0, "Solver time (s)", f"Best objective ({money.unit})")
    changes = np.diff(best, prepend=-np.inf) != 0
    changes[-1] = True
    marker = "o" if changes.sum() < _MOST_MARKERS else ""
    axes.step(seconds[changes], best[changes] / money.scale, where="post", color=BLUE, marker=marker, ms=4)
    axes.set_xlim(left=0)
    return inline(axes, "The best objective against solver time")
