import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from supply_chain.errors import ModelError
from supply_chain.expressions.over_block import formula
from supply_chain.expressions.over_columns import Labels, evaluate, numbers, spread
from supply_chain.expressions.parser import parse
from supply_chain.expressions.tree import code
from tests.pit import seeded

NUMBERS = {"a": [2.0, 0.0, -1.5, 10.0], "as": [3.0, 0.0, 0.25, -4.0], "cu (%)": [0.5, 1.0, 7.0, 1e9]}
TEXTS = {"rock": ["OX", " sul", "10.0", "7"], "block_id": ["007", "7", "B1", "10"]}
COLUMNS = {name: np.array(values) for name, values in NUMBERS.items()} | {
    name: Labels(np.arange(4), tuple(words)) for name, words in TEXTS.items()
}
BLOCKS = [
    {name: values[row] for name, values in NUMBERS.items()}
    | {"rock": code(TEXTS["rock"][row]), "block_id": TEXTS["block_id"][row]}
    for row in range(4)
]


def both_ways(text):
    root = parse(text).root
    return list(numbers(spread(evaluate(root, COLUMNS), 4))), [
        float(formula(root)(block)) for block in BLOCKS
    ]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1 + 2 * 3 - 8 / 4 / 2", [6] * 4),
        ("-2 ** 2 + 2 ** 3 ** 2 + 2 ** -1", [508.5] * 4),
        ("1_000 / a", [500, 0, -1000 / 1.5, 100]),
        ("AS + `Cu (%)`", [3.5, 1, 7.25, 1e9 - 4]),
        ("0 <= a < 10", [1, 1, 0, 0]),
        ("not a > 0 and as > 0 or a == 10", [0, 0, 1, 1]),
        ("(a > 0) + (as > 0)", [2, 0, 1, 1]),
        ("rock in [' ox ', 10]", [1, 0, 1, 0]),
        ("rock not in ['SUL', '7.0']", [1, 0, 1, 0]),
        ("a == '10'", [0, 0, 0, 1]),
        ("block_id == '007'", [1, 0, 0, 0]),
        ("block_id in [7, 'b1']", [0, 1, 0, 0]),
        ("where(a > 0, 'x', rock) == 'sul'", [0, 1, 0, 0]),
        ("min(a, as, 1) + max(a, 0) + abs(a)", [5, 0, 0, 16]),
        ("curve(a, [0, 4], [1, 3])", [2, 1, 1, 3]),
        ("sqrt(-1) + log(0) + (-8) ** 0.5 + 0 ** -1 + exp(0)", [1] * 4),
    ],
)
def test_values_worked_out_on_paper(text, values):
    assert both_ways(text) == (values, values)


def random_formula(pick, depth):
    """In a form, N stands for any formula that gives a number, and W for a word or a formula."""
    if not depth:
        return pick(["a", "as", "`cu (%)`", "0", "1", "2.5", "7", "1e3"])
    forms = [f"(N {sign} N)" for sign in ("+", "-", "*", "/", "**", "<", "<=", ">", ">=", "and", "or")]
    forms += ["abs(N)", "exp(N)", "log(N)", "sqrt(N)", "(-N)", "(not N)", "min(N, N)", "max(N, N, N)"]
    forms += ["where(N, N, N)", "curve(N, [-1, 0.5, 3], [2, 0, 7])", "(W == W)", "(W != W)", "(W in [W, W])"]
    forms += ["(where(N, W, W) == W)"]

    def inner(match):
        number = random_formula(pick, pick(range(depth)))
        return number if match[0] == "N" else pick(["rock", "block_id", "'ox'", "'007'", "'7'", "10", number])

    return re.sub("[NW]", inner, pick(forms))


@seeded(400)
@given(st.integers(0, 2**32).map(lambda seed: random_formula(random.Random(seed).choice, 4)))
def test_one_block_gets_the_value_that_its_column_does(text):
    by_columns, by_block = both_ways(text)
    assert by_block == pytest.approx(by_columns, rel=1e-9, nan_ok=True)


TOKENS = [
    "a",
    "1",
    "1_",
    "1e999",
    ".5",
    "'x'",
    "'",
    "`",
    "`b`",
    "(",
    ")",
    "[",
    "]",
    ",",
    "+",
    "-",
    "**",
    "/",
    "<",
    "==",
    "=",
    "not",
    "in",
    "and",
    "min",
    "where",
    "curve",
    "{sim}",
    ".",
    "_",
    "é",
    "²",
]


@seeded(600)
@given(st.lists(st.sampled_from([*TOKENS, " "]), max_size=10).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_value_or_our_own_error(text):
    try:
        parsed = parse(text)
    except ModelError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert numbers(evaluate(parsed.root, dict.fromkeys(parsed.names, np.ones(1)))).size == 1


@pytest.mark.parametrize(
    "text",
    [
        "(" * 4000 + "1" + ")" * 4000,
        "-" * 9000 + "1",
        "not " * 2400 + "1",
        "1+" * 4000 + "1",
        "1" * 10_001,
        "2**" * 3000 + "2",
        "a in [" * 1400,
        "(1<" * 35 + "a" + "<2)" * 35,
        "min(" + "1," * 4000 + "1)",
        "__import__('os')",
        "a.b.c",
        "a.b()",
        "a[0]",
        "lambda: 1",
        "'x' + 1",
        "curve(a, [1, 1], [1, 2])",
        "abs(1, 2)",
        "",
    ],
    ids=lambda text: text[:12],
)
def test_programs_and_what_passes_the_limits_are_refused(text):
    with pytest.raises(ModelError):
        parse(text)
