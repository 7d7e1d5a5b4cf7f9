"""Run a tape forward for its values, and backward for their adjoints."""

import math

from supply_chain.arrays import Floats
from supply_chain.chain import tape as op
from supply_chain.chain.tape import ALWAYS, BOUND, KIND, QUANTITY, TONNES, UNIT_PENALTY, Tape
from supply_chain.kernels.compiling import inlined, inner_loop
from supply_chain.model.model import EMPTY_TONNES


@inner_loop
def forward(tape: Tape, empty: float, trace: float) -> None:
    """Fill the registers from the arrivals and shares.

    Exact figures take the model's `empty` tonnes and no `trace`. The search sends a trace down every
    route, since a location that holds nothing shows no slope in its grades, and would never be fed.
    """
    values, columns = tape.values, tape.values.shape[1]
    for row in range(tape.arrivals.shape[0]):
        for i in range(columns):
            values[row, i] = tape.arrivals[row, i]
    values[tape.npv] = 0.0
    for line in tape.code:
        operation, out, a = line[0], values[line[1]], values[line[2]]
        if operation == op.SEND:
            share, shift = values[line[3]], min(line[4] * tape.lanes, columns)
            later, least = out[shift:], trace * tape.traces[line[3] - len(tape.arrivals)]
            for i in range(columns - shift):
                later[i] += a[i] * (share[i] + least)
            periods = columns // tape.lanes
            for period in range(max(periods - line[4], 0), periods):
                price = tape.beyond[line[1], period + line[4] - periods]
                if price != 0.0:
                    for i in range(period * tape.lanes, (period + 1) * tape.lanes):
                        values[tape.npv, i] += price * a[i] * share[i]
        elif operation == op.CURVE:
            xs, ys = tape.points[0, line[3] : line[4]], tape.points[1, line[3] : line[4]]
            out[:] = ys[0]
            for point in range(len(xs) - 1):
                left, width = xs[point], xs[point + 1] - xs[point]
                slope = (ys[point + 1] - ys[point]) / width
                for i in range(columns):
                    out[i] += slope * min(max(a[i] - left, 0.0), width)
        elif operation == op.ACCUMULATE:
            for i in range(columns):
                out[i] = a[i] + (out[i - tape.lanes] if i >= tape.lanes else 0.0)
        else:
            _calculate(operation, out, a, values[line[3]], values[line[4]], empty)


@inlined
def _calculate(operation: int, out: Floats, a: Floats, b: Floats, c: Floats, empty: float) -> None:
    columns = len(out)
    if operation == op.MULTIPLY:
        for i in range(columns):
            out[i] = a[i] * b[i]
    elif operation == op.ADD:
        for i in range(columns):
            out[i] = a[i] + b[i]
    elif operation == op.SUBTRACT:
        for i in range(columns):
            out[i] = a[i] - b[i]
    elif operation == op.EARN:
        for i in range(columns):
            out[i] += a[i] * b[i]
    elif operation == op.GRADE:
        for i in range(columns):
            out[i] = a[i] / b[i] if b[i] >= empty else 0.0
    elif operation == op.DIVIDE:
        for i in range(columns):
            out[i] = a[i] / b[i] if b[i] != 0.0 else 0.0
    else:
        for i in range(columns):
            out[i] = _rarer(operation, a[i], b[i], c[i])


@inner_loop
def _rarer(operation: int, a: float, b: float, c: float) -> float:
    if operation == op.MINIMUM:
        return min(a, b)
    if operation == op.MAXIMUM:
        return max(a, b)
    if operation == op.WHERE:
        return b if a != 0.0 else c
    if operation == op.EXP:
        return math.exp(min(a, 700.0))
    if operation == op.LOG:
        return math.log(a) if a > 0.0 else 0.0
    if operation == op.SQRT:
        return math.sqrt(max(a, 0.0))
    if operation == op.POWER:
        power = math.pow(a, b)
        return power if math.isfinite(power) else 0.0
    if operation == op.EQUAL:
        return 1.0 if a == b else 0.0
    holds = c > 0.0 if c != 0.0 else a < b if operation == op.LESS else a <= b
    return 1.0 if holds else 0.0


@inner_loop
def clear_adjoints(tape: Tape) -> None:
    for row in range(tape.first_constant):
        tape.adjoints[row] = 0.0


@inner_loop
def backward(tape: Tape, empty: float, trace: float) -> None:
    """Carry the adjoints, which the limits have seeded, back to the arrivals and shares."""
    values, adjoints, columns = tape.values, tape.adjoints, tape.values.shape[1]
    for number in range(len(tape.code) - 1, -1, -1):
        line = tape.code[number]
        operation, slope, a, to_a = line[0], adjoints[line[1]], values[line[2]], adjoints[line[2]]
        if operation == op.SEND:
            _send_back(tape, number, trace)
            continue
        if operation == op.CURVE:
            xs, ys = tape.points[0, line[3] : line[4]], tape.points[1, line[3] : line[4]]
            for point in range(len(xs) - 1):
                left, right = xs[point], xs[point + 1]
                rise = (ys[point + 1] - ys[point]) / (right - left)
                for i in range(columns):
                    to_a[i] += slope[i] * rise if (left <= a[i]) & (a[i] < right) else 0.0
            continue
        out, b, to_b = values[line[1]], values[line[3]], adjoints[line[3]]
        a_varies, b_varies = line[2] < tape.first_constant, line[3] < tape.first_constant
        if operation == op.EARN:
            for i in range(columns if a_varies else 0):
                to_a[i] += b[i]
        elif operation == op.MULTIPLY:
            for i in range(columns if a_varies else 0):
                to_a[i] += slope[i] * b[i]
            for i in range(columns if b_varies else 0):
                to_b[i] += slope[i] * a[i]
        elif operation == op.ADD or operation == op.SUBTRACT:
            sign = 1.0 if operation == op.ADD else -1.0
            for i in range(columns if a_varies else 0):
                to_a[i] += slope[i]
            for i in range(columns if b_varies else 0):
                to_b[i] += sign * slope[i]
        elif operation == op.GRADE or operation == op.DIVIDE:
            least = empty if operation == op.GRADE else -math.inf
            for i in range(columns):
                part = slope[i] / b[i] if (b[i] >= least) & (b[i] != 0.0) else 0.0
                to_a[i] += part
                to_b[i] -= part * out[i]
        elif operation == op.ACCUMULATE:
            for lane in range(tape.lanes):
                later = 0.0
                for i in range(columns - tape.lanes + lane, -1, -tape.lanes):
                    later += slope[i]
                    to_a[i] += later
        elif operation == op.WHERE:
            for i in range(columns):
                adjoints[line[3] if a[i] != 0.0 else line[4], i] += slope[i]
        else:
            for i in range(columns):
                in_a, in_b = _rarer_slopes(operation, a[i], b[i], out[i])
                to_a[i] += slope[i] * in_a
                to_b[i] += slope[i] * in_b


@inlined
def _send_back(tape: Tape, number: int, trace: float) -> None:
    line, lanes, columns = tape.code[number], tape.lanes, tape.values.shape[1]
    trace *= tape.traces[line[3] - len(tape.arrivals)]
    sent, share = tape.values[line[2]], tape.values[line[3]]
    to_sent, to_share = tape.adjoints[line[2]], tape.adjoints[line[3]]
    periods, shift = columns // lanes, min(line[4] * lanes, columns)
    for period in range(max(periods - line[4], 0), periods):
        price = tape.beyond[line[1], period + line[4] - periods]
        if price != 0.0:
            for i in range(period * lanes, (period + 1) * lanes):
                to_sent[i] += price * share[i]
                to_share[i] += price * sent[i]
    later = tape.adjoints[line[1], shift:]
    if line[1] == line[2]:  # what a stockpile keeps: each period's price needs the next one's
        for period in range(periods - 2, -1, -1):
            start = period * lanes
            now, kept, after = to_sent[start:], share[start:], later[start:]
            for i in range(lanes):
                now[i] += after[i] * (kept[i] + trace)
        for i in range(columns - shift):
            to_share[i] += later[i] * sent[i]
    else:
        for i in range(columns - shift):
            to_sent[i] += later[i] * (share[i] + trace)
            to_share[i] += later[i] * sent[i]


@inner_loop
def _rarer_slopes(operation: int, a: float, b: float, out: float) -> tuple[float, float]:
    if operation == op.MINIMUM or operation == op.MAXIMUM:
        return (1.0, 0.0) if out == a else (0.0, 1.0)
    if operation == op.EXP and a < 700.0:
        return out, 0.0
    if operation == op.LOG and a > 0.0:
        return 1.0 / a, 0.0
    if operation == op.SQRT and a > 0.0:
        return 0.5 / out, 0.0
    if operation == op.POWER:
        if a == 0.0:
            return (1.0 if b == 1.0 else 0.0), 0.0
        return b * out / a, out * math.log(a) if a > 0.0 else 0.0
    return 0.0, 0.0


@inner_loop
def charge(tape: Tape) -> None:
    """Put the exact penalties in their register."""
    values, penalty = tape.values, tape.values[tape.npv + 1]
    penalty[:] = 0.0
    for limit in range(len(tape.limits)):
        rows, sense, exponent = tape.limits[limit], tape.senses[limit, 0], tape.senses[limit, 1]
        quantity, tonnes = values[rows[QUANTITY]], values[rows[TONNES]]
        bound, unit_penalty = values[rows[BOUND]], values[rows[UNIT_PENALTY]]
        least = -math.inf if rows[KIND] == ALWAYS else EMPTY_TONNES
        if exponent == 1.0:
            for i in range(len(penalty)):
                cost = unit_penalty[i] * max(sense * (quantity[i] - bound[i]), 0.0)
                penalty[i] += cost if tonnes[i] >= least else 0.0
        else:
            for i in range(len(penalty)):
                miss = sense * (quantity[i] - bound[i])
                if miss > 0.0 and tonnes[i] >= least:
                    penalty[i] += unit_penalty[i] * math.pow(miss, exponent)
