"""The instructions that a model is lowered to, and the arrays that the kernels run them on.

A register is one row of numbers: every period of the window, and within it every lane. A lane is a
scenario. An instruction is (operation, result, a, b, c), where the last four are registers unless noted.
"""

from typing import NamedTuple

from supply_chain.arrays import Floats, Ints

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, EXP, LOG, SQRT = range(10)
LESS, AT_MOST = 10, 11  # a against b, unless c forces the outcome: see `Switches`
EQUAL = 12
WHERE = 13  # b where a is not 0, else c
CURVE = 14  # at a, through the points numbered from b up to c
GRADE = 15  # a / b, or 0 where the tonnes b count as empty
SEND = 16  # result, c periods later, gains a times the share b
EARN = 17  # result gains a times b
ACCUMULATE = 18  # the sum of a over the periods so far

# The columns of a limit's row: four registers, and one of the kinds below.
QUANTITY, TONNES, BOUND, UNIT_PENALTY, KIND = range(5)

# When a limit's miss counts.
ALWAYS = 0
UNLESS_EMPTY = 1  # it is computed from a grade
ON_BLEND = 2  # from grades alone, so the miss does not shrink with the tonnes


class Tape(NamedTuple):
    code: Ints  # [instruction, 5]
    points: Floats  # [2, point]: the curves' xs and ys
    limits: Ints  # [limit, 5]: see QUANTITY to KIND
    senses: Floats  # [limit, 2]: 1 for a max or -1 for a min; the exponent
    lanes: int
    npv: int  # the register of discounted money; the next one takes the penalties
    first_constant: int  # from here on, registers need no adjoint
    arrivals: Floats  # [held register, column]: what the first registers start from
    beyond: Floats  # [held register, lag]: the price of what arrives after the window
    traces: Floats  # [route]: the part of the search's trace that goes down each
    values: Floats  # [register, column]
    adjoints: Floats  # [register, column]: the objective's slope in each
