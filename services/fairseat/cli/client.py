"""Talks to the gateway. Every request is safe to repeat, so it rides out a restart."""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, TypeVar

import httpx
from pydantic import TypeAdapter, ValidationError

from fairseat.audit.acts import Act
from fairseat.audit.outcome import Outcome
from fairseat.audit.preview import Preview
from fairseat.audit.record import PublishedOdds
from fairseat.cli.tokens import stored_token, usable
from fairseat.events.access import Access, Grant, LinksWanted
from fairseat.events.amendments import StudentNotified
from fairseat.events.codec import encode
from fairseat.events.commands import Command
from fairseat.events.history import State
from fairseat.events.status import RoundStatus
from fairseat.events.submissions import Sender, Verdict
from fairseat.market import limits
from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.market.quotas import Quota

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_FIRST_CONTACT_SECONDS, _OUTAGE_SECONDS = 3.0, 120.0
_PASSING_TROUBLES = (429, 502, 503, 504)
_BATCH = limits.SUBMISSIONS_PER_REQUEST // 4

_Reply = TypeVar("_Reply")


def new_id() -> str:
    return uuid.uuid4().hex


class Client:
    def __init__(self, url: str, token: str | None, data: Path | None = None) -> None:
        """With no token, a gateway on this machine gets the one stored in `data`."""
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f"FAIRSEAT_URL: {quoted(url)} is not an address like http://127.0.0.1:8000.")
        is_local = address.host in _LOOPBACK
        if token is None and is_local and data is not None:
            token = stored_token(data)
        if token is None:
            raise InputError(
                "Set FAIRSEAT_TOKEN to the registrar's token. `fairseat serve` says where it is."
            )
        headers = {"Authorization": f"Bearer {usable(token)}", "Content-Type": "application/json"}
        self._http = httpx.Client(base_url=address, headers=headers, timeout=120, trust_env=not is_local)
        self._patience = _FIRST_CONTACT_SECONDS

    def command(self, command: Command) -> RoundStatus:
        return self._call(RoundStatus.model_validate_json, "/v1/commands", encode(command))

    def submit(self, events: Sequence[Sender]) -> Iterator[Verdict]:
        parse = TypeAdapter(list[Verdict]).validate_json
        encoded = [encode(event) for event in events]
        for event, body in zip(events, encoded, strict=True):
            if len(body) > limits.SUBMISSION_BYTES:
                raise InputError(
                    f"The preferences of {quoted(event.student)} are over {limits.SUBMISSION_BYTES:,} bytes."
                )
        for start in range(0, len(encoded), _BATCH):
            yield from self._call(
                parse, "/v1/submissions", b"[" + b",".join(encoded[start : start + _BATCH]) + b"]"
            )

    def status(self, round_id: str) -> RoundStatus:
        return self._call(RoundStatus.model_validate_json, f"/v1/rounds/{round_id}")

    def notices(self, round_id: str, student: str | None = None) -> list[StudentNotified]:
        query = "" if student is None else f"?{httpx.QueryParams(student=student)}"
        return self._call(
            TypeAdapter(list[StudentNotified]).validate_json, f"/v1/rounds/{round_id}/notices{query}"
        )

    def wait(self, round_id: str, until: State, seen: Callable[[RoundStatus], None]) -> RoundStatus:
        """Wait for this state or a later one. Raises RoundError if the round fails or is cancelled."""
        order, started = list(State), time.monotonic()
        while order.index((status := self.status(round_id)).state) < order.index(until):
            seen(status)
            time.sleep(min(0.05 + (time.monotonic() - started) / 50, 2))
        if status.state not in (until, State.DRAWN):
            raise no_result(status)
        return status

    def outcome(self, round_id: str) -> Outcome:
        return self._call(Outcome.model_validate_json, f"/v1/rounds/{round_id}/outcome")

    def listed_odds(self, round_id: str) -> PublishedOdds:
        return self._call(PublishedOdds.model_validate_json, f"/v1/rounds/{round_id}/odds.json")

    def preview(self, round_id: str, seconds: int) -> Preview:
        self._http.timeout = httpx.Timeout(120, read=2 * (seconds + limits.PREVIEW_OVERRUN_SECONDS))
        return self._call(Preview.model_validate_json, f"/v1/rounds/{round_id}/preview?seconds={seconds}")

    def grant(self, kind: Literal["links", "tokens"], grant: Grant) -> Access:
        return self._call(Access.model_validate_json, f"/v1/{kind}", grant.model_dump_json().encode())

    def links(self, round_id: str, wanted: LinksWanted) -> list[Access]:
        parse = TypeAdapter(list[Access]).validate_json
        return self._call(parse, f"/v1/rounds/{round_id}/links", wanted.model_dump_json().encode())

    def acts(self, round_id: str) -> list[Act]:
        return self._call(TypeAdapter(list[Act]).validate_json, f"/v1/rounds/{round_id}/acts")

    def _call(self, parse: Callable[[bytes], _Reply], path: str, body: bytes | None = None) -> _Reply:
        where, started = self._http.base_url.netloc.decode(), time.monotonic()
        while True:
            try:
                response = self._http.request("GET" if body is None else "POST", path, content=body)
            except httpx.TransportError as error:
                trouble = f"The gateway at {where} does not answer ({error}). Is `fairseat serve` running?"
            else:
                self._patience = _OUTAGE_SECONDS
                if response.status_code not in _PASSING_TROUBLES:
                    break
                trouble = _detail(response)
            if time.monotonic() - started > self._patience:
                raise RoundError(trouble)
            time.sleep(0.3)
        if not response.is_success:
            raise (RoundError if response.is_server_error else InputError)(_detail(response))
        try:
            return parse(response.content)
        except ValidationError:
            raise InputError(f"{where} does not answer as this version's gateway does.") from None


def no_result(status: RoundStatus) -> RoundError:
    name = status.round
    if status.state == State.FAILED:
        again = f"To try again: fairseat round retry {name}"
        if status.terms.floor and status.odds_digest is None:
            again += ", with --lower-floor F if the floor cannot be met"
        if unmet := status.unmet_minima:
            again += f" --lower-minimum N=SEATS, where N is {numbered(unmet)}"
        return RoundError(f"Round {name} has no result. {status.failure} {again}")
    waiting = f", and waits for {status.waiting_for}. Add --wait to wait too" if status.waiting_for else ""
    return RoundError(f"Round {name} has no result: it is {status.state}{waiting}.")


def numbered(quotas: dict[int, Quota]) -> str:
    return "; ".join(f"{number} for {quota.name}" for number, quota in quotas.items())


def _detail(response: httpx.Response) -> str:
    if response.headers.get("content-type") == "application/problem+json":
        return str(response.json()["detail"])
    return f"{response.url.netloc.decode()} answered {response.status_code}. Is FAIRSEAT_URL right?"
