"""Sweeping and balancing in plain Python, written from docs/draw.md. They share no code with the package."""

import math
from collections import Counter


def total(terms):
    """The built-in `sum` compensates for rounding from Python 3.12 on."""
    result = 0.0
    for term in terms:
        result += term
    return result


def snap(number):
    return 0.0 if number < 1e-9 else number


def clip(number, reach):
    return max(-reach, min(reach, number))


def balance(columns, reach, push, rows):
    """A column is a list of (row, entry). Returns the moves, or None."""
    crowd = Counter(t for column in columns for t, _ in column)
    excess, heading, earlier = (dict.fromkeys(rows, 0.0) for _ in range(3))
    move, allowed, last_size = [0.0] * len(columns), 1e-12, math.inf
    for _ in range(2000):
        for j, column in enumerate(columns):
            moved = clip(push[j], reach[j])
            for t, entry in column:
                excess[t] += entry * (moved - move[j])
            move[j] = moved
        if all(abs(e) < allowed for e in excess.values()):
            return move
        allowed = min(allowed * 1.0078125, 1e-8)

        share = {t: excess[t] / max(crowd[t], 1) for t in rows}
        size = total(share[t] * excess[t] for t in rows)
        keep = max(0.0, (size - total(share[t] * earlier[t] for t in rows)) / last_size)
        heading = {t: share[t] + keep * heading[t] for t in rows}
        slope = total(excess[t] * heading[t] for t in rows)
        if not slope > 0:
            heading, slope = share, size
        earlier, last_size = dict(excess), size

        speed = [total(entry * heading[t] for t, entry in column) for column in columns]
        step = find_step(list(zip(push, speed, reach, move, strict=True)), slope)
        push = [u - step * q for u, q in zip(push, speed, strict=True)]
    return None


def find_step(columns, slope):
    def bend(step):
        return total(q * q for u, q, reach, _ in columns if abs(u - step * q) < reach)

    short, long, step = 0.0, math.inf, slope / bend(0) if bend(0) else 1.0
    for _ in range(60):
        left = total([slope, *(q * (clip(u - step * q, reach) - move) for u, q, reach, move in columns)])
        if abs(left) <= slope / 8:
            return step
        short, long = (step, long) if left > 0 else (short, step)
        step = step + left / bend(step) if bend(step) else 0.0
        if not short < step < long:
            step = 4 * short if long == math.inf else (short + long) / 2
    return short


def sweep(walk, slack, tosses, few_rows):
    """Changes the walk's chances, limits and rows, and `slack`. Returns what each sweep did."""
    seats, limit, idle, made = walk.seats, walk.limit, 0, []
    while True:
        worst = walk.worst()
        walk.rows = [s for s in walk.rows if worst[s] > limit[s]]
        if len(walk.rows) <= few_rows or idle == 4 or len(made) == 256:
            return made
        pairs = []
        for lottery in walk.chance.values():
            left = [bundle for bundle, chance in lottery.items() if chance > 0]
            pairs += [(lottery, a, b) for a, b in zip(left[::2], left[1::2], strict=False)]

        stiff = [s for s in walk.rows if slack[s] < 0.25]
        able = [s for s in stiff if worst[s] < seats[s] + walk.k]
        able.sort(key=lambda s: (limit[s] >= walk.room[s], limit[s] - seats[s], worst[s] - seats[s]))
        raised = able[: max(0, len(stiff) - 2 * len(pairs) // (3 + idle))]
        for s in raised:
            limit[s], slack[s] = limit[s] + 1, slack[s] + 1
        rows = {s: None for s in walk.rows if worst[s] > limit[s]}

        loose = [s for s in rows if slack[s] > 0]
        columns = [[(s, 1 if s in a else -1) for s in sorted({*a} ^ {*b}) if s in rows] for _, a, b in pairs]
        reach = [min(lottery[a], lottery[b]) for lottery, a, b in pairs]
        push = [next(tosses) * (r + 0.0625) for r in reach]
        move = balance(
            columns + [[(s, 0.5)] for s in loose],
            reach + [2 * slack[s] for s in loose],
            push + [0.0] * len(loose),
            rows,
        )
        if move is not None:
            for (lottery, a, b), z in zip(pairs, move, strict=False):
                lottery[a], lottery[b] = snap(lottery[a] + z), snap(lottery[b] - z)
            for s, z in zip(loose, move[len(pairs) :], strict=True):
                slack[s] = snap(slack[s] + 0.5 * z)
        idle = idle + 1 if all(lottery[a] and lottery[b] for lottery, a, b in pairs) else 0
        made.append({"pairs": len(pairs), "raised": raised})
