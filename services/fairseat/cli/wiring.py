"""The one place that puts the services, their log and their HTTP server together."""

import asyncio
import os
import socket
import time
from collections.abc import AsyncIterator, Callable, Collection, Coroutine, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import uvicorn
from fastapi import FastAPI
from pydantic import ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from fairseat.gateway.api.routes import add_routes
from fairseat.gateway.credentials import Keys
from fairseat.gateway.front import add_front
from fairseat.gateway.identity import Site
from fairseat.gateway.pages.routes import add_pages
from fairseat.gateway.previews import Previews
from fairseat.gateway.service import Gateway
from fairseat.intake.service import run_intake
from fairseat.market.errors import InputError, field_problems
from fairseat.runtime.children import Children
from fairseat.runtime.kafka import KafkaSettings, open_kafka_log
from fairseat.runtime.log import Log, LogError
from fairseat.runtime.logs import logger
from fairseat.runtime.probes import probes
from fairseat.runtime.service import Context
from fairseat.runtime.sqlite_log import open_sqlite_log

if TYPE_CHECKING:
    from fairseat.gateway.oidc import Provider

LOG_FILE = "log.sqlite"

_GRACE_SECONDS = 3
_BACKLOG = 4096


class _KafkaEnvironment(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FAIRSEAT_KAFKA_", env_ignore_empty=True)

    prefix: str | None = None
    partitions: int | None = None
    replicas: int | None = None
    security_protocol: str | None = None
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


def open_log(data: Path, kafka: str | None, **defaults: Any) -> AbstractAsyncContextManager[Log]:
    if kafka is None:
        return open_sqlite_log(data / LOG_FILE)
    try:
        given = _KafkaEnvironment().model_dump(exclude_none=True)
    except ValidationError as error:
        raise _misset("FAIRSEAT_KAFKA_", error) from None
    return open_kafka_log(KafkaSettings(kafka, **(defaults | given)))


def sign_in_provider() -> "Provider | None":
    if not any(value and name.startswith("FAIRSEAT_OIDC_") for name, value in os.environ.items()):
        return None
    from fairseat.gateway.oidc import OidcSettings, Provider  # Authlib is slow to import.

    try:
        return Provider(OidcSettings())
    except ValidationError as error:
        raise _misset("FAIRSEAT_OIDC_", error) from None


def _misset(prefix: str, error: ValidationError) -> InputError:
    problems = (line.partition(":") for line in field_problems(error))
    return InputError(*(f"{prefix}{name.upper()}:{cause}" for name, _, cause in problems))


@asynccontextmanager
async def patiently(
    opening: Callable[[], AbstractAsyncContextManager[Log]], seconds: float
) -> AsyncIterator[Log]:
    """Open a log that may not be up yet."""
    deadline = time.monotonic() + seconds
    async with AsyncExitStack() as stack:
        while True:
            try:
                log = await stack.enter_async_context(opening())
                break
            except LogError as error:
                if time.monotonic() > deadline:
                    raise
                logger.warning("waiting for the log", cause=str(error))
                await asyncio.sleep(1)
        yield log


@dataclass(frozen=True)
class Plan:
    services: Collection[str]
    token: str = field(default="", repr=False)
    relays: Sequence[str] = ()
    workers: int = 2
    solver_memory: int | None = None
    public_url: str | None = None
    revoked: Collection[str] = ()
    provider: "Provider | None" = None


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
        # Connections inherit this. Without it, an answer's body waits 40 ms for its head to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return listener
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot listen on {host}, port {port}: {cause}. Choose another --port or --host."
        ) from None


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


async def run(log: Log, plan: Plan, listener: socket.socket, stop: asyncio.Event) -> None:
    """Run the plan's services until `stop` is set, or until one of them fails."""
    app, work = assemble(Context(log), plan)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        backlog=_BACKLOG,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    services = [asyncio.create_task(service) for service in work]
    server = _Server(config)
    http, stopped = asyncio.create_task(server.serve([listener])), asyncio.create_task(stop.wait())
    try:
        done, _ = await asyncio.wait([*services, http, stopped], return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        # Requests in flight get their answers before the services that give them stop.
        server.should_exit = True
        await asyncio.wait([http])
        for task in (*services, stopped):
            task.cancel()
        await asyncio.gather(*services, return_exceptions=True)


def assemble(context: Context, plan: Plan) -> tuple[FastAPI, list[Coroutine[Any, Any, None]]]:
    """The plan's routes, and its services, which have not started."""
    app = FastAPI(title="fairseat", openapi_url=None)
    app.include_router(probes(context, list(plan.services)))
    return app, list(_services(context, plan, app))


def _services(context: Context, plan: Plan, app: FastAPI) -> Iterator[Coroutine[Any, Any, None]]:
    def children(slots: int = plan.workers) -> Children:
        return Children(slots, plan.solver_memory, ["fairseat.cli.preload"])

    if "intake" in plan.services:
        yield run_intake(context)
    if "mechanism" in plan.services:
        from fairseat.mechanism.service import run_mechanism  # Only these two need the solvers.

        yield run_mechanism(context, children())
    if "implementer" in plan.services:
        from fairseat.implementer.service import run_implementer

        yield run_implementer(context, children(), plan.relays)
    if "gateway" in plan.services:
        gateway = Gateway(context)
        add_routes(app, gateway, Previews(lambda: children(1)))
        add_front(app, Site(Keys(plan.token, plan.revoked), plan.public_url), plan.provider)
        add_pages(app, gateway)
        yield gateway.run()
