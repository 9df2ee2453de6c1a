"""The rows of the search under rules, from the tastes that need it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.kernel import Floats
from fairseat.market.limits import WISHES
from fairseat.market.model import Section
from fairseat.market.tables import FIRST_WISH, Rules, Tables, starts
from fairseat.market.tastes import Ruled, Taste

_Labs = Mapping[int, Sequence[Sequence[int]]]


def rules_of(sections: Sequence[Section], tastes: Sequence[Taste], contest: Floats) -> Rules:
    ruled = {kind: taste.ruled[0] for kind, taste in enumerate(tastes) if taste.ruled}
    catalogue = IndexedCatalogue({section.id: section for section in sections if ruled})
    number = {name: n for n, name in enumerate(catalogue)}
    labs = {
        number[s]: [[number[lab] for lab in kind] for kind in kinds] for s, kinds in catalogue.labs.items()
    }
    linked, contested = {number[name] for name in catalogue.linked}, contest.tolist()
    wishes = max((max(len(rules.groups), len(rules.pairs)) for rules in ruled.values()), default=0)
    terms, lengths = np.zeros((len(tastes), FIRST_WISH + 2 * wishes)), np.zeros(len(tastes), np.int64)
    rows: list[tuple[int, int, int, int]] = []
    worth: list[tuple[float, float]] = []
    for kind, rules in ruled.items():
        terms[kind, :FIRST_WISH] = rules.courses, rules.least_credits
        rating = dict(rules.ratings)
        mask, half = dict.fromkeys(rating, 0), dict.fromkeys(rating, 0.0)
        for n, (count, members) in enumerate(rules.groups):
            terms[kind, FIRST_WISH + 2 * n] = count
            for section in members:
                mask[section] |= 1 << n
        for n, (*ends, bonus) in enumerate(rules.pairs):
            terms[kind, FIRST_WISH + 2 * n + 1] = bonus
            for side, section in enumerate(map(int, ends), 1):
                mask[section] |= 1 << side * WISHES + n
                half[section] += max(bonus, 0.0) / 2
        first = len(rows)
        for section, end, main in _layout(rules, labs, linked, contested):
            rows.append((section, first + end, first + main, mask[section]))
            worth.append((rating[section], half[section]))
        lengths[kind] = len(rows) - first
    return Rules(
        starts(lengths),
        np.array(rows, np.int64).reshape(-1, 4),
        np.array(worth, np.float64).reshape(-1, 2),
        terms,
    )


def _layout(
    rules: Ruled, labs: _Labs, linked: set[int], contest: Sequence[float]
) -> Iterator[tuple[int, int, int]]:
    """Each row's section, end and main row. Of equals, the less contested is first, then the first by id."""
    rating = dict(rules.ratings)
    place = {s: n for n, s in enumerate(sorted(rating, key=lambda s: (-rating[s], contest[s], s)))}
    at = 0
    for main in (section for section in place if section not in linked):
        kinds = [sorted(place.keys() & kind, key=place.__getitem__) for kind in labs.get(main, ())]
        if all(kinds):
            yield main, at + 1 + sum(map(len, kinds)), at
            end = at + 1
            for kind in kinds:
                end += len(kind)
                yield from ((lab, end, at) for lab in kind)
            at = end


def scale_rules(tables: Tables, best: Floats) -> None:
    """Make the best timetable of each type that is under rules worth 1."""
    rows = np.diff(tables.rules.start)
    scale = np.where((rows > 0) & (best > 0), best, 1.0)
    tables.rules.worth[:] /= np.repeat(scale, rows)[:, None]
    tables.rules.terms[:, FIRST_WISH + 1 :: 2] /= scale[:, None]
    tables.listed_value[:] /= np.repeat(scale, np.diff(tables.listed_start))
