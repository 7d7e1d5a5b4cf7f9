"""Seeded random mining complexes that use every kind of key and operator."""

import numpy as np

from supply_chain.chain.chain import Chain
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model

_COSTS = ["0.3", "'price / 7'"]
_YEARLY = """discount_per_year = 0.3
    calendar = { start = 2027-01-01T06:00:00, days = 70, timezone = "Europe/Stockholm" }"""
_FORMS = [
    "({a} + {b})",
    "({a} - {b})",
    "({a} * {b})",
    "({a} / (1 + abs({b})))",
    "min({a}, {b})",
    "max({a}, {b}, 0.7)",
    "exp(-abs({a}) / 9)",
    "log(1 + abs({a}))",
    "sqrt(1 + abs({a}))",
    "(1 + abs({a})) ** 0.7",
    "1.3 ** min({a}, 3)",
    "where({a} > 1.234 and not {b} <= 0.567, {a}, {b})",
    "where({a} < 0.891 or period in [2, 3], {b}, -{a})",
    "({a} >= 2.345) * {b}",
    "(({a} > 0.77) == ({b} > 0.99)) * {a}",
    "where(max({a} - 1.111, 0), {a}, {b})",
    "curve({a}, [0.21, 1.13, 4.7], [1, 3, 2])",
]


def _formula(random, names, depth=2):
    if depth == 0:
        return str(random.choice(names))
    return random.choice(_FORMS).format(
        a=_formula(random, names, depth - 1), b=_formula(random, names, depth - 1)
    )


def random_model(seed):
    """The locations are written in no order, and the last one takes anything."""
    random = np.random.default_rng(seed)
    periods, count = int(random.integers(1, 7)), int(random.integers(2, 8))
    prices = random.uniform(1, 3, periods).round(2).tolist()
    text = f"""
        name = "random"
        periods = {periods}
        {"discount = 0.07" if seed % 3 else _YEARLY}
        amounts = ["hours"]
        grades = {{ cu = "%", as = "ppm" }}
        parameters = {{ price = {prices}, cap = 2.5 }}
        mines.pit = {{ blocks = "none", materials = [{{ name = "rock", to = ["p0"] }}] }}
    """
    for number in random.permutation(count):
        text += _location(random, number, count, periods)
    return parse_model(text + (_outside(random, count, periods) if seed % 4 > 1 else ""))


def _outside(random, count, periods):
    """A supply, and a site."""
    names = [f"p{one}.{name}" for one in range(count) for name in ("tonnes", "cu", "hours", "first", "ratio")]
    return f"""
        [supplies.flux]
        values = {{ cu = 0.2, as = 3, hours = 0.1 }}
        price = "0.4 * price"
        max = "cap"
        lag = {random.integers(min(periods, 2))}
        to = {[f"p{one}" for one in random.choice(count, 2, replace=False)]}
        [site]
        properties.use = "{_formula(random, [*names, "flux.tonnes", "price"])}"
        value = "{_formula(random, [*names, "use"], 1)} - flux.tonnes"
        targets.use = {{ min = 0.93, max = "cap", penalty = 2 }}
        targets."{random.choice(names)}" = {{ max = 1.07, penalty = 3, discount = 0.1 }}
    """


def _location(random, number, count, periods):
    def routes():
        later = range(number + 1, count)
        to = [f"p{one}" for one in random.choice(later, random.integers(1, len(later) + 1), replace=False)]
        return [f"to = {to}", f"route_cost.{to[0]} = {random.choice(_COSTS)}"]

    stockpile = random.random() < 0.4
    names = ["tonnes", "cu", "as", "hours", "price", "period", *(["received", "sent", "closing"] * stockpile)]
    lines = [
        f"[locations.p{number}]",
        f"lag = {random.choice([0, 0, 1, 2, 7])}",
        f'properties.second = "{_formula(random, [*names, "first"], 1)}"',
        f'properties.first = "{_formula(random, names)}"',
        'properties.ratio = "cu / as"',
        f'value = "{_formula(random, [*names, "second"])}"',
    ]
    for name in random.choice(
        ["tonnes", "cu", "second", "ratio", names[-1] if stockpile else "hours"], 2, replace=False
    ):
        terms = f"exponent = {random.choice([1, 1, 2, 0.5])}, discount = {random.choice([0, 0.1])}"
        lines.append(
            f'targets.{name} = {{ min = 0.93, max = "cap", penalty = {{ under = 2, over = 3 }}, {terms} }}'
        )
    if random.random() < 0.3:
        lines.append("discount = 0.2")
    if random.random() < 0.4:
        lines.append(f"open = {sorted({1, *random.integers(1, periods + 1, periods).tolist()})}")
    if stockpile:
        lines += ["stockpile = true", "opening = { tonnes = 3, cu = 1.1, as = 2, hours = 0.4 }"]
    if number < count - 1 and (stockpile or random.random() < 0.6):
        lines += routes()
    elif number < count - 1:
        lines += [
            f"[locations.p{number}.outputs.rich]",
            'tonnes = "0.3 * tonnes"',
            'cu = "2 * cu + 0.1"',
            *routes(),
        ]
        lines += [
            f"[locations.p{number}.outputs.poor]",
            'tonnes = "0.6 * tonnes"',
            'hours = "abs(first)"',
            *routes(),
        ]
    return "\n".join(lines) + "\n"


def random_chain(seed, lanes=3, empty=0.0):
    """A chain with random arrivals and shares, and the arrivals from the mines alone."""
    model, random = random_model(seed), np.random.default_rng(seed)
    chain = Chain(lower(model), Survey.opening(model), lanes)
    mined = random.uniform(0.5, 2, chain.arrivals.shape)
    mined *= model.candidates(list(model.locations))[:, None, :, None]
    mined *= random.random(mined[:, :1].shape) >= empty
    chain.arrivals += mined
    chain.set_shares(
        random.uniform(0.1, 1, chain.shares.shape) * (random.random(chain.shares.shape) >= empty)
    )
    return chain, mined
