"""Readiness: a service is ready while it has lately been seen caught up and making progress."""

import time
from collections.abc import Callable

_STALE_SECONDS = 15.0


class Health:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._well_at: dict[str, float] = {}
        self._troubles: dict[str, str | None] = {}
        self._preparations: dict[str, str] = {}

    def preparing(self, service: str, what: str) -> None:
        """The service is not ready, however well it reads the log, until it is `prepared`."""
        self._preparations[service] = what

    def prepared(self, service: str) -> None:
        del self._preparations[service]

    def well(self, service: str) -> None:
        self._well_at[service], self._troubles[service] = self._clock(), None

    def troubled(self, service: str, cause: str) -> None:
        self._troubles[service] = cause

    def trouble(self, service: str) -> str | None:
        """Why the service is not ready, if it is not."""
        if (cause := self._troubles.get(service, "starting") or self._preparations.get(service)) is not None:
            return cause
        silence = self._clock() - self._well_at[service]
        return f"no progress for {silence:.0f} s" if silence > _STALE_SECONDS else None
