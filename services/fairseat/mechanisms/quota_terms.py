"""Which mechanisms and options can keep which quotas. The rest are refused, so that none is ever ignored."""

from collections.abc import Sequence

from fairseat.market.errors import InputError
from fairseat.market.model import Capacity
from fairseat.market.quotas import Quota

_MAXIMA_ONLY = ("nps", "arsd", "serial dictatorship")


class QuotasRefusedError(InputError):
    """The quotas are sound, but what was asked for cannot keep them."""


def first_minimum(quotas: Sequence[Quota]) -> Quota | None:
    return next((quota for quota in quotas if quota.min), None)


def check_mechanism(quotas: Sequence[Quota], name: str) -> None:
    if not quotas or name in ("auto", "opt"):
        return
    title = name.capitalize() if " " in name else name.upper()
    if name not in _MAXIMA_ONLY:
        raise QuotasRefusedError(f"{title} cannot keep quotas. Use the mechanism opt or auto.")
    if quota := first_minimum(quotas):
        raise QuotasRefusedError(
            f"{title} keeps maxima, but cannot keep a minimum quota, such as {quota.name}. "
            "Use the mechanism opt or auto, or give only maxima."
        )


def check_terms(
    quotas: Sequence[Quota],
    mechanism: str,
    capacity: Capacity,
    *,
    floor: object = 0.0,
    held: object = None,
    listed: bool = False,
) -> None:
    """A `floor` or seats `held` count if they are true."""
    if not quotas:
        return
    check_mechanism(quotas, mechanism)
    if Capacity(capacity) == Capacity.RESERVE:
        raise QuotasRefusedError("the reserve policy cannot keep quotas. Use strict or flexible.")
    if floor:
        raise QuotasRefusedError("a market with quotas cannot have a floor. Ask for none.")
    if held:
        raise QuotasRefusedError(
            "a follow-up round cannot keep quotas. Remove them only if its trades need not keep them."
        )
    if listed:
        raise QuotasRefusedError("a listed round cannot keep quotas. Draw without a list.")
