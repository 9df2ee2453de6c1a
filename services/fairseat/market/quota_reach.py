"""How quotas bear on one student, whatever anyone asks for."""

from collections.abc import Iterable, Mapping, Sequence

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.model import Student
from fairseat.market.quotas import Quota


class QuotaReach:
    def __init__(
        self, catalogue: IndexedCatalogue, quotas: Iterable[Quota], students: Sequence[Student] = ()
    ) -> None:
        """`students` are for their pinned seats, which count towards a quota."""
        self._pool = pool = catalogue.pool
        pinned = [student for student in students if student.pins]
        self._on: dict[str, list[tuple[Quota, bool, bool]]] = {}
        for quota in quotas:
            pools = set(map(pool, quota.sections))
            used = sum(quota.weight_of(s.attributes) for s in pinned for n in s.pinned if pool(n) in pools)
            takes_all = quota.low > 0 and quota.low >= sum(catalogue[name].capacity for name in pools)
            for name in pools:
                self._on.setdefault(name, []).append((quota, used >= quota.high, takes_all))

    def limits(self, attributes: Mapping[str, str], section: str) -> bool:
        """Whether a maximum there counts such a student, or a minimum keeps seats for others."""
        return any(
            (quota.max is not None and quota.weight_of(attributes) > 0)
            or (quota.low > 0 and quota.weight_of(attributes) < 1)
            for quota, _, _ in self._on.get(self._pool(section), ())
        )

    def closes(self, attributes: Mapping[str, str], section: str) -> bool:
        """Whether a maximum that counts them has no room, or a minimum for others needs every seat."""
        return any(
            is_spent if quota.weight_of(attributes) else takes_all
            for quota, is_spent, takes_all in self._on.get(self._pool(section), ())
        )
