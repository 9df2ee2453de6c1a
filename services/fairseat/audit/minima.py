"""Minima that a registrar lowered after a failed solve, and what a record shows of that."""

from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

from fairseat.market import limits
from fairseat.market.errors import InputError
from fairseat.market.model import Model
from fairseat.market.quotas import Quota, in_order


class Minimum(Model):
    """A quota's new minimum."""

    quota: Annotated[int, Field(ge=1, le=limits.QUOTAS)]
    """Its place in the `quotas` of the round's terms, from 1."""
    min: Annotated[float, Field(ge=0, le=limits.SEATS)]
    """No higher than the promised one, and a whole number for a hard quota."""


def _one_for_each_quota(minima: tuple[Minimum, ...]) -> tuple[Minimum, ...]:
    if len({minimum.quota for minimum in minima}) < len(minima):
        raise ValueError("a quota is given two minima")
    return minima


Minima = Annotated[tuple[Minimum, ...], Field(max_length=limits.QUOTAS), AfterValidator(_one_for_each_quota)]


def changed(promised: Sequence[Quota], minima: Iterable[Minimum]) -> tuple[Minimum, ...]:
    """The last for each quota, unless it is the promised one. Raises InputError if a retry may not ask it."""
    last = {minimum.quota: minimum for minimum in minima}
    for number, minimum in last.items():
        if number > len(promised):
            raise InputError(f"there is no quota {number}: the round has {len(promised):,}.")
        quota = promised[number - 1]
        if minimum.min > quota.low:
            raise InputError(f"quota {number} is {quota.name}, and a retry cannot raise its minimum.")
        if quota.is_hard and minimum.min % 1:
            raise InputError(f"quota {number} is hard, so its minimum must be a whole number.")
    lower = tuple(last[n] for n in sorted(last) if last[n].min < promised[n - 1].low)
    try:
        in_order(with_minima(promised, lower))
    except ValueError as error:
        raise InputError(f"with those minima, {error}.") from None
    return lower


def with_minima(promised: Sequence[Quota], minima: Iterable[Minimum]) -> tuple[Quota, ...]:
    """Each in its place."""
    least = {minimum.quota: minimum.min for minimum in minima}
    return tuple(_with_min(quota, least.get(n, quota.min)) for n, quota in enumerate(promised, 1))


def _with_min(quota: Quota, least: float | None) -> Quota:
    return quota.model_copy(update={"min": least})


def minima_fault(promised: Sequence[Quota], retried: Sequence[Quota]) -> str | None:
    """Why a record's retried quotas are not the promised ones with lower minima, if they are not."""
    if not retried:
        return None
    now: dict[Quota, float] = {}
    before: dict[Quota, float] = {}
    for quotas, most in ((retried, now), (promised, before)):
        for quota in quotas:
            rest = _with_min(quota, None)
            most[rest] = max(most.get(rest, 0.0), quota.low)
    if now.keys() != before.keys() or any(now[rest] > before[rest] for rest in now):
        return "a retry changed more of the quotas than to lower their minima"
    if not lowered(promised, retried):
        return "the odds state a retry that lowered no minimum"
    return None


def lowered(promised: Sequence[Quota], retried: Sequence[Quota]) -> tuple[Quota, ...]:
    """The promised minima that a retry gave up."""
    kept = set(retried or promised)
    return tuple(quota for quota in promised if quota.min and quota not in kept)


def what_was_lowered(promised: Sequence[Quota], retried: Sequence[Quota]) -> str | None:
    if not (given_up := lowered(promised, retried)):
        return None
    return (
        "After the close, the registrar LOWERED the minimum of these promised quotas: "
        f"{'; '.join(quota.name for quota in given_up)}. "
        "The record does not prove that they could not be kept."
    )
