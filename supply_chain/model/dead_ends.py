"""Whether material could be left with nowhere to go. That depends on how long each mine runs."""

from collections.abc import Mapping

import numpy as np

from supply_chain.arrays import Flags
from supply_chain.errors import listing
from supply_chain.model.faults import Fault, Key, refusal
from supply_chain.model.model import Model


def check_dead_ends(model: Model, last_periods: Mapping[str, int]) -> set[str]:
    """Given each mine's last period with blocks, the locations that can be reached. Raises ModelError."""
    holds = {name: np.zeros(model.periods, bool) for name in model.locations}
    faults = []

    def send(when: Flags, to: list[str], lag: int, key: Key | None) -> None:
        candidates = model.candidates(to, lag)
        for name, is_open in zip(to, candidates, strict=True):
            holds[name][np.flatnonzero(when & is_open) + lag] = True
        if key and to and (stuck := when & ~candidates.any(axis=0)).any():
            later = f", {lag} period(s) later" if lag else ""
            message = (
                f"what is here in period {listing(np.flatnonzero(stuck) + 1)} has nowhere to go: none of "
                f"{listing(to)} is open{later}. Add a destination that is, or change the periods in open."
            )
            faults.append(Fault((*key, "to"), message))

    for mine, last in last_periods.items():
        for index, material in enumerate(model.mines[mine].materials):
            send(np.arange(model.periods) < last, material.to, 0, ("mines", mine, "materials", index))
    for supply in model.supplies.values():
        send(np.ones(model.periods, bool), supply.to, supply.lag, None)
    for name in model.upstream_first():
        location = model.locations[name]
        if location.stockpile:
            holds[name] = np.logical_or.accumulate(holds[name]) | any(location.opening.values())
        for output, sender in location.senders.items():
            key = ("locations", name, "outputs", output) if output else ("locations", name)
            send(holds[name], sender.to, location.lag, None if location.stockpile else key)
    if faults:
        raise refusal(model, faults)
    return {name for name, periods in holds.items() if periods.any()}
