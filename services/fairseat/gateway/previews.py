"""Previews of open rounds, which are worked out in a child process, one at a time."""

import asyncio
from collections.abc import Callable
from functools import cached_property

from fairseat.audit.preview import Preview, preview
from fairseat.audit.stages import market_of
from fairseat.events.history import Input, Round
from fairseat.market import limits
from fairseat.runtime.children import Children


class Previews:
    def __init__(self, children: Callable[[], Children]) -> None:
        """`children` is called at the first preview, so a gateway that gives none loads no solver."""
        self._make_children = children
        self._running: dict[tuple[str, float], asyncio.Task[Preview]] = {}

    @cached_property
    def _children(self) -> Children:
        return self._make_children()

    async def of(self, round_: Round, seconds: float) -> Preview:
        """A request that is sent again while its preview runs shares that one. Raises RoundError."""
        key = round_.id, seconds
        if key not in self._running:
            work = self._children.run(seconds + limits.PREVIEW_OVERRUN_SECONDS, _of, round_.input(), seconds)
            self._running[key] = task = asyncio.create_task(work)
            task.add_done_callback(lambda _: self._running.pop(key))
        return await asyncio.shield(self._running[key])


def _of(given: Input, seconds: float) -> Preview:
    terms = given.opened.terms
    return preview(market_of(given.sealed()), terms.mechanism, terms.capacity, terms.floor, seconds)
