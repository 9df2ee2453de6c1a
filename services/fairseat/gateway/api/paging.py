"""Lists a page at a time. The body stays a plain array, and the Link header leads on (RFC 8288)."""

import base64
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Query, Request, Response
from pydantic_core import to_json

from fairseat.market import limits

JSON = "application/json"

_WRONG_CURSOR = "cursor: it must be as the Link header gave it."
_Row = TypeVar("_Row")


@dataclass(frozen=True)
class Page:
    request: Request
    limit: int | None
    after: str | None

    def of(
        self,
        rows: Sequence[_Row],
        key: Callable[[_Row], str] | None = None,
        text: Callable[[_Row], bytes] = to_json,
    ) -> Response:
        """Give a `key` where rows come and go, so that no other row is then skipped or given twice."""
        if key is None:
            start = self.start
        else:
            rows = sorted(rows, key=key)
            start = 0 if self.after is None else bisect_right(rows, self.after, key=key)
        shown = rows[start : start + (self.limit or len(rows))]
        last = str(start + len(shown)) if key is None or not shown else key(shown[-1])
        return self._answer(map(text, shown), len(rows), last if start + len(shown) < len(rows) else None)

    def of_slice(self, shown: Sequence[object], total: int) -> Response:
        """For rows that were fetched from `start`."""
        end = self.start + len(shown)
        return self._answer(map(to_json, shown), total, str(end) if end < total else None)

    @property
    def start(self) -> int:
        """The rows before this page, in a list that has no key."""
        if self.after is not None and not re.fullmatch("[0-9]{1,9}", self.after):
            raise HTTPException(422, _WRONG_CURSOR)
        return int(self.after or 0)

    def _answer(self, rows: Iterable[bytes], total: int, last: str | None) -> Response:
        headers = {"X-Total-Count": str(total)}
        if last is not None:
            cursor = base64.urlsafe_b64encode(last.encode()).decode().rstrip("=")
            following = self.request.url.include_query_params(cursor=cursor)
            headers["Link"] = f'<{following.path}?{following.query}>; rel="next"'
        return Response(b"[" + b",".join(rows) + b"]", 200, headers, JSON)


async def page(
    request: Request,
    limit: Annotated[
        int | None, Query(ge=1, le=limits.ROWS_PER_PAGE, description="Rows in a page. When absent, all.")
    ] = None,
    cursor: Annotated[str | None, Query(description="From the Link header of the page before.")] = None,
) -> Page:
    try:
        after = None if cursor is None else _decoded(cursor)
    except ValueError:
        raise HTTPException(422, _WRONG_CURSOR) from None
    return Page(request, limit, after)


def _decoded(cursor: str) -> str:
    return base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True).decode()


Paged = Annotated[Page, Depends(page)]

HEADERS: dict[str, Any] = {
    "Link": {"description": 'Where there are more rows: `<...>; rel="next"`.', "schema": {"type": "string"}},
    "X-Total-Count": {"description": "The rows in all pages.", "schema": {"type": "integer"}},
}
