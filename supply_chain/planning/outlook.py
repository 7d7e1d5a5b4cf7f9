"""The futures that the planner looks through, moved by what has just arrived.

Ground is continuous, so a pile that got more than expected this period will likely get more in the next.
"""

import numpy as np

from supply_chain.arrays import Floats, ratio

_CUSHION = 0.1  # of a location's mean arrivals; keeps a trickle from being read as a trend
_LARGEST_SURPRISE = 2.0  # times the usual arrivals; a greater one is an upset, and foretells no more
_USUAL_GRADES = 0.05  # the weight of the mean future's grades, so that an empty future has some to scale up


class Outlook:
    def __init__(self, arrivals: Floats, futures: int) -> None:
        """`arrivals` is [location, quantity, period, future], of which the first `futures` are used."""
        self._mean = arrivals.mean(axis=-1, keepdims=True)
        tonnes = self._mean[:, :1]
        self._size = tonnes + _CUSHION * tonnes.mean(axis=2, keepdims=True)
        self._persistence = _persistence(arrivals[:, 0] - tonnes[:, 0])
        # Scaled so that the few bring, on average, the tonnes that all do.
        few = arrivals[..., :futures]
        self._futures = few * ratio(tonnes, few[:, :1].mean(axis=-1, keepdims=True))
        blended = self._futures + _USUAL_GRADES * self._mean
        self._per_tonne = ratio(blended, blended[:, :1])

    @property
    def lanes(self) -> int:
        return int(self._futures.shape[-1])

    def arrivals(self, window: slice, unmined: float, delivered: Floats | None) -> Floats:
        """[location, quantity, period, future]: what the mines have still to bring within the window.

        `delivered` is [location]: the tonnes that they have brought in its first period, if that is known.
        """
        futures, size = self._futures[:, :, window], self._size[:, :, window]
        if delivered is None:
            arrivals = futures.copy()
        else:
            # Each future is moved by how far this period has turned out from its own version of it.
            surprise = ratio(
                delivered[:, None, None, None] - (1 - unmined) * futures[:, :1, :1], size[:, :, :1]
            )
            surprise = np.minimum(np.maximum(surprise, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
            carried = self._persistence[: size.shape[2], None] * surprise * size
            arrivals = self._per_tonne[:, :, window] * np.maximum(futures[:, :1] + carried, 0.0)
        arrivals[:, :, 0] = unmined * self._mean[:, :, window.start]
        return arrivals


def _persistence(departures: Floats) -> Floats:
    """[lag]: the autocorrelation of [location, period, future], never rising and never below 0."""
    periods, variance = departures.shape[1], np.square(departures).sum()
    products = np.array(
        [(departures[:, lag:] * departures[:, : periods - lag]).sum() for lag in range(periods)]
    )
    return np.minimum.accumulate(np.maximum(ratio(products, np.asarray(variance)), 0.0))
