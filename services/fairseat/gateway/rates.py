"""Limits on how often something may be asked."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

from fastapi import HTTPException

from fairseat.market import limits

_BURST_SECONDS = 5
_BUCKETS = 2 * limits.STUDENTS


class RateLimit:
    """A token bucket for each key, kept as the time at which it will be full again."""

    def __init__(self, clock: Callable[[], float], per_second: int, refusal: str, burst: int = 0) -> None:
        self._clock, self._per_second = clock, per_second
        self._refusal = refusal.format(f"{per_second:,}")
        self._burst_seconds = burst / per_second or _BURST_SECONDS
        self._full_at: OrderedDict[Hashable, float] = OrderedDict()

    def check(self, key: Hashable) -> None:
        now = self._clock()
        full_at = max(now, self._full_at.get(key, now)) + 1 / self._per_second
        if full_at > now + self._burst_seconds:
            raise HTTPException(429, self._refusal, {"Retry-After": "1"})
        self._full_at[key] = full_at
        self._full_at.move_to_end(key)
        while len(self._full_at) > _BUCKETS or next(iter(self._full_at.values())) < now:
            self._full_at.popitem(last=False)
