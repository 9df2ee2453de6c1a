"""Quotas: the least and the most seats that some students may get in some sections."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fairseat.market import limits
from fairseat.market.eligibility import values_in
from fairseat.market.errors import quoted
from fairseat.market.model import Id, Model, as_a_set
from fairseat.market.texts import Words, folded

_Amount = Annotated[float, Field(ge=0, le=limits.SEATS)]
_NAMED = 3

Cohort = tuple[str | None, frozenset[str], str | None]
"""Whom a quota counts, and by what weight: its attribute, its values and its weight."""


class Quota(Model):
    """Limits on the seats that the students with some attribute get in these sections together."""

    sections: Annotated[
        tuple[Id, ...], Field(min_length=1, max_length=limits.LISTED), AfterValidator(as_a_set)
    ]
    """One section or a group. A cross-listed section stands for its whole class."""
    attribute: Words | None = None
    """The name of one of the students' `attributes`. When absent, every student counts."""
    value: Words | None = None
    """What the attribute must be, in any letter case. With ";" between several, any one is enough."""
    min: _Amount | None = None
    """The fewest seats."""
    max: _Amount | None = None
    """The most seats."""
    kind: Literal["hard", "soft"] = "hard"
    """The odds keep both kinds. A result keeps every hard quota, and may miss a soft one by a little."""
    weight: Words | None = None
    """For a soft quota: the attribute that says, from 0 to 1, how much each student's seat counts."""

    @model_validator(mode="after")
    def _limits_make_sense(self) -> Self:
        if (self.attribute is None) != (not self.spellings):
            raise ValueError("give both an attribute and a value, or neither to count every student")
        if self.min is None and self.max is None:
            raise ValueError("give a min, a max or both")
        if self.low > self.high:
            raise ValueError(f"the min of {self.low:g} is more than the max of {self.high:g}")
        if self.is_hard and self.weight is not None:
            raise ValueError("only a soft quota can have a weight")
        if self.is_hard and ((self.min or 0) % 1 or (self.max or 0) % 1):
            raise ValueError("a hard quota counts whole seats, so its min and max must be whole numbers")
        return self

    @cached_property
    def spellings(self) -> frozenset[str]:
        return frozenset(filter(None, map(folded, (self.value or "").split(";"))))

    @property
    def cohort(self) -> Cohort:
        return self.attribute, self.spellings, self.weight

    @property
    def is_hard(self) -> bool:
        return self.kind == "hard"

    @property
    def low(self) -> float:
        return self.min or 0.0

    @property
    def high(self) -> float:
        return math.inf if self.max is None else self.max

    def weight_of(self, attributes: Mapping[str, str]) -> float:
        """What a seat of such a student counts."""
        if self.attribute and self.spellings.isdisjoint(values_in(attributes.get(self.attribute, ""))):
            return 0.0
        return 1.0 if self.weight is None else as_weight(attributes.get(self.weight, ""))

    @property
    def name(self) -> str:
        """Such as `at least 5 with "year" = "1" in "CS110"`."""
        amount = f"{self.low:.10g} to {self.high:.10g}"
        if self.max is None or not self.min:
            amount = f"at least {self.low:.10g}" if self.max is None else f"at most {self.high:.10g}"
        elif self.min == self.max:
            amount = f"exactly {self.low:.10g}"
        who = f" with {quoted(self.attribute)} = {quoted(self.value or '')}" if self.attribute else ""
        more = f" and {len(self.sections) - _NAMED:,} more" if len(self.sections) > _NAMED else ""
        weighted = f", weighted by {quoted(self.weight)}" if self.weight else ""
        return f"{amount}{who} in {' + '.join(map(quoted, self.sections[:_NAMED]))}{more}{weighted}"


def as_weight(text: str) -> float:
    """No text is 0. Raises ValueError unless it is a number from 0 to 1."""
    if not 0 <= (weight := float(text or 0)) <= 1:
        raise ValueError(text)
    return weight


def in_order(quotas: tuple[Quota, ...]) -> tuple[Quota, ...]:
    """Each once. Raises ValueError if they are too many."""

    def place(quota: Quota) -> tuple[object, ...]:
        texts = (quota.attribute or "", quota.value or "", quota.weight or "", quota.kind)
        return quota.sections, texts, quota.min is None, quota.low, quota.high

    if len(quotas) > limits.QUOTAS:
        raise ValueError(f"there are {len(quotas):,} quotas, and the limit is {limits.QUOTAS:,}")
    if (
        sum(len(quota.model_dump_json(exclude_defaults=True).encode()) for quota in quotas)
        > limits.QUOTA_BYTES
    ):
        raise ValueError(f"the quotas together are longer than the limit of {limits.QUOTA_BYTES:,} bytes")
    return tuple(sorted(set(quotas), key=place))


Quotas = Annotated[tuple[Quota, ...], Field(max_length=limits.QUOTAS), AfterValidator(in_order)]
"""In a fixed order, so that the order of input never matters."""


class Asked:
    """What some quotas need to know about a student."""

    def __init__(self, quotas: Iterable[Quota] = ()) -> None:
        self.values: dict[str, set[str]] = {}
        self.weights: set[str] = set()
        for quota in quotas:
            if quota.attribute is not None:
                self.values.setdefault(quota.attribute, set()).update(quota.spellings)
            if quota.weight is not None:
                self.weights.add(quota.weight)

    def of(self, attributes: Mapping[str, str]) -> dict[str, str]:
        """Attributes that every quota counts as it does these, and that tell nothing more."""
        told = {}
        for name, named in self.values.items():
            other = "other"
            while other in named:
                other += "*"
            text = attributes.get(name, "")
            told[name] = ";".join(sorted(named & values_in(text))) or other
            if len(told[name]) > limits.TEXT_LENGTH:  # Folding can lengthen a text.
                told[name] = text
        return told | {name: attributes.get(name) or "0" for name in sorted(self.weights)}
