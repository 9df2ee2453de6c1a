"""docs/quota-draw.md in plain Python, for markets with no pins or cross-lists. It shares no code with the
package."""

import math
from itertools import combinations

from tests.lottery.reference import Stage, shuffle, stream
from tests.lottery.reference_sweeps import snap, total

ONE = 2**32


class Draw:
    """The arguments are as a record has them."""

    def __init__(self, sections, quotas, odds):
        self.sections, counted = {section["id"]: section for section in sections}, odds["quotas"]
        self.quotas = [
            {"min": 0, "max": math.inf, "kind": "hard", "students": counted["cohorts"][cohort]} | quota
            for quota, cohort in zip(quotas, counted["cohort"], strict=True)
        ]
        self.shares = {}
        for student, lottery in sorted(odds["lotteries"].items()):
            shares = sorted((tuple(filter(None, text.split("+"))), p) for text, p in lottery.items())
            self.shares[student] = {b: p for b, p in shares if p >= 1e-9}
        self.is_operation_x = counted["regroups"] and self.find_blocks()

    def drawn(self, seed):
        won = self.operation_x(seed) if self.is_operation_x else self.walk(seed)
        return {student: "+".join(sorted(bundle)) for student, bundle in sorted(won.items())}

    def amount(self, quota, student, bundle):
        return sum(section in quota["sections"] for section in bundle) * quota["students"].get(student, 0)

    def clash(self, one, other):
        a, b = self.sections[one], self.sections[other]
        return a.get("course", [one]) == b.get("course", [other]) or any(
            x["day"] == y["day"] and max(x["start"], y["start"]) < min(x["end"], y["end"])
            for x in a.get("meetings", ())
            for y in b.get("meetings", ())
        )

    def find_blocks(self):
        self.edges, self.sure, blocks = {}, {}, []
        for student, shares in self.shares.items():
            tickets = {bundle: math.floor(p * ONE + 0.5) for bundle, p in shares.items()}
            tickets[max(tickets, key=tickets.get)] += ONE - sum(tickets.values())
            each = {s: sum(n for b, n in tickets.items() if s in b) for s in sorted(self.sections)}
            self.sure[student] = [s for s in each if each[s] == ONE]
            self.edges |= (own := {(student, s): n for s, n in each.items() if 0 < n < ONE})
            blocks.append((list(own), 0))
            rivals = {e: [f for f in own if self.clash(e[1], f[1])] for e in own}
            for e, f in combinations(own, 2) if max(map(len, shares)) > 1 else ():
                if f in rivals[e] and any(rivals[g] != rivals[e] for g in rivals[e]):
                    blocks.append(([e, f], 0))
                elif [e, f] == rivals[e][:2]:
                    blocks.append((rivals[e], 0))
        self.columns = {s: [e for e in self.edges if e[1] == s] for s in sorted(self.sections)}
        blocks += [(column, 1) for column in self.columns.values()]
        for quota in (quota for quota in self.quotas if quota["kind"] == "hard"):
            edges = [(student, s) for student, s in self.edges if self.amount(quota, student, [s])]
            sure = sum(self.amount(quota, *pair) for pair in self.sure.items())
            blocks += [(edges, 1)] * (sure < quota["min"] or sure + len(edges) > quota["max"])
        self.blocks, preferred = map(list, zip(*[block for block in blocks if block[0]], strict=True))
        self.sides = [None] * len(self.blocks)
        return all(self.sides[n] is not None or self.take(n, side) for n, side in enumerate(preferred))

    def take(self, n, side):
        if self.sides[n] is not None:
            return self.sides[n] == side
        self.sides[n], own = side, set(self.blocks[n])
        others = enumerate(map(set, self.blocks))
        return all(
            self.take(m, 1 - side) for m, other in others if own & other and own - other and other - own
        )

    def operation_x(self, seed):
        blocks, sides = list(self.blocks), list(self.sides)

        def last(side, edge, before=None):
            order = sorted((n for n in range(len(blocks)) if sides[n] == side), key=lambda n: -len(blocks[n]))
            order = order if before is None else order[: order.index(before)]
            return next((n for n in reversed(order) if edge in blocks[n]), "root")

        cells = {}
        for section, column in self.columns.items():
            soft = [q for q in self.quotas if q["kind"] == "soft" and section in q["sections"]]
            for edge in column if soft and not any("weight" in quota for quota in soft) else ():
                side = next(sides[n] for n, block in enumerate(blocks) if block is column)
                key = section, side, last(side, edge), *(q["students"].get(edge[0], 0) for q in soft)
                cells.setdefault(key, []).append(edge)
        blocks, sides = blocks + list(cells.values()), sides + [key[1] for key in cells]
        arcs, flows = [(last(0, e), last(1, e)) for e in self.edges], list(self.edges.values())
        for n, (block, side) in enumerate(zip(blocks, sides, strict=True)):
            arcs.append((last(side, block[0], n), n)[:: -1 if side else 1])
            flows.append(sum(map(self.edges.get, block)))
        numbers = stream(seed, "cycle")
        for first in range(len(arcs)):
            nodes, path = [arcs[first][0]], []
            while path or flows[first] % ONE:
                came = path[-1][0] if path else None
                arc = next(
                    a for a in range(len(arcs)) if a != came and flows[a] % ONE and nodes[-1] in arcs[a]
                )
                path.append((arc, 1 if arcs[arc][0] == nodes[-1] else -1))
                if (node := arcs[arc][path[-1][1] > 0]) not in nodes:
                    nodes.append(node)
                    continue
                at = nodes.index(node)
                cycle, path, nodes = path[at:], path[:at], nodes[: at + 1]
                parts = [sign * flows[a] % ONE for a, sign in cycle]
                f, b = ONE - max(parts), min(parts)
                forth = f <= b if min(f, b) < 2**14 else next(numbers) * (f + b) < b
                for a, sign in cycle:
                    flows[a] += sign * (f if forth else -b)
        given = [edge for edge, flow in zip(self.edges, flows, strict=False) if flow == ONE]
        return {student: sure + [s for i, s in given if i == student] for student, sure in self.sure.items()}

    def walk(self, seed):
        value = {(student, b): p for student, shares in self.shares.items() for b, p in shares.items()}
        rows = [
            ({share: 1.0 * (s in share[1]) for share in value}, section["capacity"], 1, None)
            for s, section in sorted(self.sections.items())
        ]
        for sign, limit, rank in ((1, "max", 1), (-1, "min", 2)):
            for n, quota in enumerate(self.quotas):
                loads = {share: sign * self.amount(quota, *share) for share in value}
                rows.append((loads, sign * quota[limit], rank * (quota["kind"] == "hard"), (n, sign)))

        def worst(loads):
            return total(max(loads[s, b] for b in own if value[s, b] > 0) for s, own in self.shares.items())

        rows = [row for row in rows if worst(row[0]) > row[1] + 1e-9]
        names = [name for *_, name in rows if name]
        once = [loads for loads, *_, name in rows if not (name and name[1] < 0 and (name[0], 1) in names)]
        most = max(total(abs(loads[share]) for loads in once) for share in value)
        reach = 2 * most - 1e-6 if any(sign < 0 for _, sign in names) else most + 1e-6
        slacks = [snap(limit - total(loads[s] * p for s, p in value.items())) for loads, limit, *_ in rows]
        numbers, raised, options = stream(seed, "finish"), [0] * len(rows), {}
        stage = Stage(slacks, lambda chance: next(numbers) < chance)
        for student in shuffle(self.shares, seed, "order"):
            own = [(student, bundle) for bundle in self.shares[student]]
            loads = [{t: row[0][share] for t, row in enumerate(rows) if row[0][share]} for share in own]
            options |= zip(own, stage.add_group([value[share] for share in own], loads), strict=True)
        while True:
            while (entering := stage.next_option()) is not None:
                stage.enter(entering)
            value = {share: stage.variables[options[share]].value for share in value}
            if sum(p > 0 for p in value.values()) == len(self.shares):
                return dict(share for share, p in value.items() if p > 0)
            tight = [
                (row[2], raised[t], worst(row[0]) - row[1], t)
                for t, row in enumerate(rows)
                if t not in stage.members
            ]
            t = min(each for each in tight if each[1] + 1e-9 < each[2] <= reach)[-1]
            raised[t] += 1
            stage.variables[t].value = 1.0
            stage.enter(t)
