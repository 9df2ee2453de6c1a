"""The draw in plain Python, written from docs/draw.md. It shares no code with the package.

Its levers are sparse where the kernels' are dense, which shows that the specification allows both.
"""

import hashlib
import itertools
import math
from collections import Counter, deque
from dataclasses import dataclass

from tests.lottery.reference_sweeps import snap, sweep, total


def blocks(seed, label):
    for i in itertools.count():
        yield hashlib.sha256(
            b"fairseat/draw/1/" + label.encode() + b"\0" + seed + i.to_bytes(8, "big")
        ).digest()


def stream(seed, label):
    for block in blocks(seed, label):
        for word in range(4):
            yield (int.from_bytes(block[8 * word : 8 * word + 8], "big") >> 11) / 2**53


def tosses(seed, label):
    for block in blocks(seed, label):
        yield from (1 if byte >> (7 - bit) & 1 else -1 for byte in block for bit in range(8))


def shuffle(students, seed, label):
    numbers = dict(zip(sorted(students), stream(seed, label), strict=False))
    return sorted(numbers, key=numbers.get)


@dataclass
class Variable:
    value: float
    load: dict
    group: range | None = None
    is_in: bool = True


class Stage:
    def __init__(self, slacks, goes_up):
        self.m, self.goes_up = len(slacks), goes_up
        self.variables = [Variable(value, {t: 1.0}) for t, value in enumerate(slacks)]
        self.weights = [1 + number for number in itertools.islice(stream(b"", "mark"), self.m)]
        self.starts, self.marks = 0, {}
        self.start()

    def start(self):
        self.members = set(range(self.m))
        self.levers = [{t: 1.0} for t in range(self.m)]
        self.entered, self.moved = self.m, False
        self.starts += 1

    def add_group(self, values, loads):
        group = range(len(self.variables), len(self.variables) + len(values))
        self.variables += [Variable(value, load, group) for value, load in zip(values, loads, strict=True)]
        return group

    def key(self, v):
        return next(
            (option for option in self.variables[v].group or () if self.variables[option].is_in), None
        )

    def mark(self, v):
        if v not in self.marks:
            loads = sorted(self.variables[v].load.items())
            self.marks[v] = total(load * self.weights[t] for t, load in loads)
        return self.marks[v]

    def next_option(self):
        while self.entered < len(self.variables):
            v, self.entered = self.entered, self.entered + 1
            if self.variables[v].is_in and self.key(v) != v:
                return v
        return None

    def enter(self, e):
        variables = self.variables
        own, keys = variables[e].load, {} if e < self.m else variables[self.key(e)].load
        r = {}
        for t in sorted(own.keys() | keys.keys()):
            if abs(c := own.get(t, 0.0) - keys.get(t, 0.0)) >= 1e-11:
                for v, entry in self.levers[t].items():
                    r[v] = r.get(v, 0.0) - c * entry
        r = {v: rate for v, rate in r.items() if abs(rate) >= 1e-11} | {e: 1.0}
        self.members.add(e)

        speed = {}
        for v in sorted(r):
            if v >= self.m and self.key(v) not in speed:
                speed[self.key(v)] = -total(r.get(other, 0.0) for other in variables[v].group)
            speed[v] = r[v]
        residual = total(s * self.mark(v) for v, s in speed.items())
        if self.moved and not abs(residual) <= 1e-8 * max(map(abs, speed.values())):
            self.start()
            return None
        speed = {v: s for v, s in speed.items() if abs(s) >= 1e-6}

        if all(variables[v].value != 0 for v in speed):
            u = min((variables[v].value / -s for v, s in speed.items() if s < 0), default=math.inf)
            d = min(variables[v].value / s for v, s in speed.items() if s > 0)
            distance = u if self.goes_up(d / (u + d)) else -d
            for v, s in speed.items():
                variables[v].value = snap(variables[v].value + distance * s)
            self.moved = True
        x = max((v for v in speed if variables[v].value == 0), key=lambda v: abs(speed[v]))

        is_key = self.key(x) == x
        for lever in self.levers:
            p = -total(lever.get(v, 0.0) for v in variables[x].group) if is_key else lever.get(x, 0.0)
            if abs(p) >= 1e-11:
                factor = p / speed[x]
                lever.update({v: lever.get(v, 0.0) - factor * rate for v, rate in r.items()})
        variables[x].is_in = False
        gone = self.key(x) if is_key else x
        self.members.remove(gone)
        for lever in self.levers:
            lever.pop(gone, None)
        return x


class Walk:
    """`sections` maps an id to (capacity, room limit). `goes_up(chance)` stands in for the stream."""

    def __init__(self, sections, lotteries, reserved, seed, goes_up=None, few_rows=384):
        self.seed, self.goes_up = seed, goes_up
        self.seats = {s: max(0, capacity - reserved) for s, (capacity, _) in sections.items()}
        self.room = {s: math.inf if room is None else room for s, (_, room) in sections.items()}
        self.k = max((len(bundle) for lottery in lotteries.values() for bundle in lottery), default=0)
        self.chance = {
            student: {
                bundle: snap(p) if all(self.seats[s] for s in bundle) else 0.0
                for bundle, p in sorted(lotteries[student].items())
            }
            for student in sorted(lotteries)
        }
        worst = self.worst()
        self.rows = [s for s in sorted(sections) if worst[s] > self.seats[s]]
        self.order = shuffle(lotteries, seed, "order")
        self.raised, self.restarts, self.noise = [], 0, []
        shares = [share for lottery in self.chance.values() for share in lottery.items()]
        slack = {s: snap(self.seats[s] - total(p for b, p in shares if s in b)) for s in self.rows}
        self.limit = dict(self.seats)
        self.sweeps = sweep(self, slack, tosses(seed, "sweep"), few_rows)
        self.finish(self.thin([slack[s] for s in self.rows]))
        self.drawn = {student: max(lottery, key=lottery.get) for student, lottery in self.chance.items()}

    def stage(self, slacks, label):
        numbers = stream(self.seed, label)
        return Stage(slacks, self.goes_up or (lambda chance: next(numbers) < chance))

    def worst(self):
        wants = ({s for b, p in lottery.items() if p > 0 for s in b} for lottery in self.chance.values())
        return Counter(s for sections in wants for s in sections)

    def undecided(self, students):
        return [student for student in students if sum(p > 0 for p in self.chance[student].values()) > 1]

    def loads(self, amounts):
        loads = {}
        for bundle, amount in amounts:
            for t in (self.rows.index(s) for s in bundle if s in self.rows):
                loads[t] = loads.get(t, 0.0) + amount
        return loads

    def halves(self, student):
        h, lower, upper = total(self.chance[student].values()) / 2, {}, {}
        for bundle, chance in self.chance[student].items():
            part = min(chance, h)
            h -= part
            lower[bundle], upper[bundle] = 2 * part, 2 * (chance - part)
        return lower, upper

    def thin(self, slacks):
        stage, queue, batches = self.stage(slacks, "thin"), deque(self.undecided(self.order)), {}
        left = 16 * len(queue)

        def close(group, a, b):
            for student, (first, second) in batches.pop(group).items():
                self.chance[student] = {x: snap(a * first[x] + b * second[x]) for x in first}
                queue.extend(self.undecided([student]))

        while True:
            if (e := stage.next_option()) is not None:
                x = stage.enter(e)
                if x is not None and (group := stage.variables[x].group):
                    close(group, *(float(option != x) for option in group))
            elif queue and left:
                undecided = len(queue) + sum(map(len, batches.values()))
                size = min(1 + 2 * undecided // (3 * stage.m + 3), 32, len(queue))
                students = [queue.popleft() for _ in range(size)]
                batch = {s: self.halves(s)[:: -1 if n % 2 else 1] for n, s in enumerate(students)}
                loads = [self.loads(x for pair in batch.values() for x in pair[n].items()) for n in (0, 1)]
                batches[stage.add_group([0.5, 0.5], loads)] = batch
                left -= 1
            else:
                for group in list(batches):
                    close(group, *(stage.variables[option].value for option in group))
                self.restarts += stage.starts - 1
                return [variable.value for variable in stage.variables[: stage.m]]

    def finish(self, slacks):
        stage, options, limit = self.stage(slacks, "finish"), [], self.limit
        for student in self.undecided(self.order):
            shares = {bundle: p for bundle, p in self.chance[student].items() if p > 0}
            group = stage.add_group(list(shares.values()), [self.loads([(b, 1.0)]) for b in shares])
            options += [(student, b, stage.variables[v]) for b, v in zip(shares, group, strict=True)]
        while True:
            if (e := stage.next_option()) is not None:
                stage.enter(e)
                continue
            for student, bundle, variable in options:
                self.chance[student][bundle] = variable.value
            if not (undecided := self.undecided(self.order)):
                self.restarts += stage.starts - 1
                return
            worst = self.worst()
            ranked = [
                (limit[s] >= self.room[s], limit[s] - self.seats[s], worst[s] - self.seats[s], t)
                for t, s in enumerate(self.rows)
                if t not in stage.members and limit[s] < worst[s] < self.seats[s] + self.k
            ]
            if ranked:
                t = min(ranked)[-1]
                limit[self.rows[t]] += 1
                self.raised.append(self.rows[t])
                stage.variables[t].value = 1.0
                stage.enter(t)
            elif stage.moved:
                stage.start()
            else:
                live = [v for student, _, v in options if student in undecided and v.value > 0]
                smallest = min(live, key=lambda variable: variable.value)
                self.noise.append(smallest.value)
                smallest.value = 0.0


def repair(sections, utilities, drawn, policy, seed):
    """`utilities` has each student's timetables and their worth. No two may be worth the same."""
    held, order = dict(drawn), shuffle(drawn, seed, "repair")

    def holders(section):
        return [student for student in order if section in held[student]]

    def best(student, allowed):
        return max((b for b in utilities[student] if set(b) <= set(allowed)), key=utilities[student].get)

    def worth(student, bundle):
        return utilities[student][best(student, bundle)]

    def offer(student, barred=None):
        empty = {s for s, (capacity, _) in sections.items() if len(holders(s)) < capacity}
        return best(student, (empty | set(held[student])) - {barred})

    for section, (capacity, room) in sorted(sections.items()):
        ceiling = capacity if policy != "flexible" else math.inf if room is None else room
        while len(holders(section)) > ceiling:
            chosen, least = None, math.inf
            for student in holders(section):
                bundle = offer(student, section)
                loss = worth(student, held[student]) - worth(student, bundle) + (0 if bundle else 2)
                if loss < least - 1e-9:
                    chosen, least = student, loss
            held[chosen] = offer(chosen, section)
    changed = policy != "flexible"
    while changed:
        changed = False
        for student in order:
            if worth(student, offer(student)) > worth(student, held[student]):
                held[student], changed = offer(student), True
    return held
