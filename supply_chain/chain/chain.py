"""A program with its registers, over a window of periods and some lanes. One thread uses one chain."""

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.passes import charge, forward
from supply_chain.chain.program import Program
from supply_chain.chain.tape import ALWAYS, BOUND, EARN, QUANTITY, TONNES, UNIT_PENALTY, Tape
from supply_chain.inventory.survey import Survey
from supply_chain.kernels.compiling import inner_loop
from supply_chain.model.model import EMPTY_TONNES


class Chain:
    """Write `arrivals` and `shares`, call `run`, and read the rest. All are views of the registers."""

    def __init__(self, program: Program, survey: Survey, lanes: int, periods: int | None = None) -> None:
        """The window opens at the survey's period, and spans `periods` or all that are left."""
        model = program.model
        start = survey.period - 1
        self.program = program
        self.window = slice(start, min(start + (periods or model.periods), model.periods))
        self._grid = (self.window.stop - start, lanes)
        columns = self._grid[0] * lanes
        values = np.zeros((program.first_constant + len(program.constants), columns))
        values[program.first_constant :] = np.repeat(program.constants[:, self.window], lanes, axis=1)
        senses = [(1.0 if limit.side == "max" else -1.0, limit.exponent) for limit in program.limits]
        self.tape = Tape(
            code=program.code,
            points=program.points,
            limits=program.limit_rows,
            senses=np.array(senses, float).reshape(-1, 2),
            lanes=lanes,
            npv=program.npv,
            first_constant=program.first_constant,
            arrivals=np.zeros((program.first_share, columns)),
            beyond=np.zeros((program.first_share, max((route.lag for route in program.routes), default=1))),
            traces=np.ones(len(program.routes)),
            values=values,
            adjoints=np.zeros_like(values),
        )
        self.registers = values.reshape(-1, *self._grid)  # [register, period, lane]
        # [location, quantity, period, lane]
        shape = (len(model.locations), len(model.quantities), *self._grid)
        self.arrivals = self.tape.arrivals.reshape(shape)
        self.held = values[: program.first_share].reshape(shape)
        self.prices = self.tape.adjoints[: program.first_share].reshape(shape)
        # [route, period, lane]
        self.shares = self.registers[program.first_share : program.npv]
        self.open = np.repeat(program.open[:, self.window, None], lanes, axis=2).astype(float)
        # [period, lane]
        self.npv, self.penalty = self.registers[program.npv], self.registers[program.npv + 1]

        self.load(survey)
        buys = np.array([route.bought and not route.keeps for route in program.routes], bool)
        self.set_shares(~buys[:, None, None] * self.open)

    def load(self, survey: Survey) -> None:
        """Start again from a survey of the window's first period. All other arrivals are dropped."""
        # [location, quantity, period, 1]: what arrives whatever the mines do
        self.surveyed = survey.incoming[:, :, self.window, None].copy()
        self.surveyed[:, :, 0, 0] += survey.stock
        for index, name in enumerate(self.program.model.locations):
            if name in self.program.openings:
                self.registers[self.program.openings[name], 0] = survey.stock[index, 0]
        for key, register in self.program.lives.items():
            self.registers[register, 0] = survey.used[key] - survey.stock[key]
        self.arrivals[:] = self.surveyed
        self._allow_for(survey)

    def _allow_for(self, survey: Survey) -> None:
        """What has been bought or given out this period counts in its formulas, and against its limits."""
        model = self.program.model
        bought = np.zeros(len(model.supplies)) if survey.bought is None else survey.bought
        gone = dict(zip(model.supplies, bought, strict=True))
        for name, tonnes in gone.items():
            left = max(model.on_offer(name)[self.window.start] - tonnes, 0.0)
            self.registers[self.program.contents[name, ""], 0] = left * model.tonne_of(name)[:, None]
        if survey.sent is not None:
            gone |= zip(model.locations, survey.sent[:, 0], strict=True)
            self._lower_bounds(survey.sent)
        for name, register in self.program.gone.items():
            self.registers[register, 0] = gone.get(name, 0.0)

    def _lower_bounds(self, sent: Floats) -> None:
        """Of what each stockpile holds before anything leaves."""
        model = self.program.model
        indices = {key: at for at, key in enumerate(model.quantity_keys) if key not in model.grade_keys}
        by_location = dict(zip(model.locations, sent, strict=True))
        for limit, rows in zip(self.program.limits, self.program.limit_rows, strict=True):
            at = indices.get(limit.key)
            if (
                at is not None
                and limit.location in by_location
                and not limit.over_life
                and (gone := by_location[limit.location][at])
            ):
                self.registers[rows[BOUND], 0] = max(limit.bound[self.window.start] - gone, 0.0)

    def set_shares(self, weights: Floats) -> None:
        """Share out in proportion to `weights` over the open routes; evenly where all of those weigh 0."""
        self.shares[:] = self.open
        weights = np.broadcast_to(weights, self.shares.shape) * self.open
        for first, stop in self.program.senders:
            own = np.where(weights[first:stop].any(axis=0), weights[first:stop], self.open[first:stop])
            self.shares[first:stop] = own / np.maximum(own.sum(axis=0), np.finfo(float).tiny)

    def offered(self) -> Floats:
        """[route, period, lane]: the tonnes that each share is of, once the chain has run."""
        return self.registers[self.program.sources]

    def price_the_rest(self, prices: Floats) -> None:
        """Value what outlasts the window at `prices`: [location, quantity, period] over all periods."""
        later = prices.reshape(len(self.tape.beyond), -1)[:, self.window.stop :][
            :, : self.tape.beyond.shape[1]
        ]
        self.tape.beyond[:, : later.shape[1]] = later

    def bare_tape(self) -> Tape:
        """The same registers under code that earns nothing, so that a slope is only that of what is seeded."""
        tape = self.tape
        return tape._replace(code=tape.code[tape.code[:, 0] != EARN], beyond=np.zeros_like(tape.beyond))

    def run(self) -> Floats:
        """[lane]: the exact objective."""
        run_exactly(self.tape)
        return np.asarray((self.npv - self.penalty).sum(axis=0))


@inner_loop
def run_exactly(tape: Tape) -> float:
    """The exact objective, as a mean over the lanes."""
    forward(tape, EMPTY_TONNES, 0.0)
    charge(tape)
    total = 0.0
    for i in range(tape.values.shape[1]):
        total += tape.values[tape.npv, i] - tape.values[tape.npv + 1, i]
    return total / tape.lanes


def counted(chain: Chain) -> Flags:
    """[limit, period, lane]: whether the limit applies."""
    flags = chain.registers[chain.program.limit_rows[:, TONNES]] >= EMPTY_TONNES
    for row, limit in zip(flags, chain.program.limits, strict=True):
        row[:] = (row | (limit.kind == ALWAYS)) & limit.counted[chain.window, None]
    return flags


def misses(chain: Chain) -> Floats:
    """[limit, period, lane], in the quantity's units. 0 where it is met, or does not apply."""
    rows, sense = chain.program.limit_rows, chain.tape.senses[:, 0, None, None]
    return np.asarray(
        np.maximum(sense * (chain.registers[rows[:, QUANTITY]] - chain.registers[rows[:, BOUND]]), 0)
        * counted(chain)
    )


def costs(chain: Chain) -> Floats:
    """[limit, period, lane]: the discounted penalties."""
    return (
        chain.registers[chain.program.limit_rows[:, UNIT_PENALTY]]
        * misses(chain) ** chain.tape.senses[:, 1, None, None]
    )
