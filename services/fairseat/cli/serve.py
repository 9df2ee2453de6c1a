"""The `serve` command."""

import asyncio
import re
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from typing import Annotated

from fairseat.cli import options, tokens
from fairseat.cli.console import say
from fairseat.cli.options import option
from fairseat.market.errors import InputError, quoted
from fairseat.runtime.logs import log_to, logger
from fairseat.runtime.memory import collect_seldom

_RELAYS = "https://api.drand.sh,https://drand.cloudflare.com"
_SAFE_TOKEN_LENGTH = 20
_ORIGIN = re.compile(r"https?://([a-z0-9.-]+|\[[0-9a-f:]+\])(:\d{1,5})?")


class Service(StrEnum):
    INTAKE = "intake"
    MECHANISM = "mechanism"
    IMPLEMENTER = "implementer"
    GATEWAY = "gateway"


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def serve(
    data: options.Data = options.DATA,
    port: Annotated[int, option("port", "0 takes any free port.", min=0, max=65535)] = options.PORT,
    host: Annotated[str, option("host", "The address to listen on.")] = "127.0.0.1",
    kafka: options.Kafka = None,
    kafka_wait: Annotated[int, option("kafka-wait", "Seconds to wait for Kafka at the start.", min=0)] = 10,
    only: Annotated[list[Service] | None, option("only", "Run this service alone. May be repeated.")] = None,
    token: options.Token = None,
    public_url: Annotated[
        str | None, option("public-url", "Where browsers reach the gateway, like https://seats.example.edu.")
    ] = None,
    revoked: Annotated[
        str, option("revoked", "Ids of links and tokens to refuse, with commas between.")
    ] = "",
    workers: Annotated[int, option("workers", "Rounds to solve, and to draw, at once.", min=1, max=64)] = 2,
    solver_memory: Annotated[
        int | None, option("solver-memory", "The most that one solve or draw may use.", min=1, metavar="MIB")
    ] = None,
    drand_relays: Annotated[str, option("drand-relays", "Addresses, with commas between.")] = _RELAYS,
    log_level: Annotated[Level, option("log-level", "Logs are JSON lines on standard error.")] = Level.INFO,
) -> None:
    """Run intake, the mechanism, the implementer and the gateway."""
    from fairseat.cli import wiring  # Kafka and the web server take a second to import.

    services = [service.value for service in Service if not only or service in only]
    relays = [relay.strip() for relay in drand_relays.split(",")]
    if not all(relay.startswith(("http://", "https://")) for relay in relays):
        raise InputError("--drand-relays: each address must begin with http:// or https://.")
    public_url, refused = _origin(public_url), _ids(revoked)
    provider = wiring.sign_in_provider() if Service.GATEWAY in services else None
    log = wiring.patiently(lambda: wiring.open_log(data, kafka), kafka_wait)
    with wiring.listen(host, port) as listener:
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        where = f"Kafka at {kafka}" if kafka else f"the embedded log in {data}"
        lines = [f"Serving {', '.join(services)} at {address}, on {where}."]
        if Service.GATEWAY in services and token is None:
            token = tokens.stored_token(data) or tokens.make_token(data)
            lines.append(f"The registrar's token is in {data / tokens.FILE}")
        token = "" if token is None else tokens.usable(token)
        if Service.GATEWAY in services and len(token) < _SAFE_TOKEN_LENGTH:
            lines.append(
                "The token is short, and whoever guesses it can sign in as anyone. Use a longer one."
            )
        plan = wiring.Plan(services, token, relays, workers, solver_memory, public_url, refused, provider)
        log_to(sys.stderr, log_level)
        collect_seldom()

        async def until_signalled() -> None:
            stop, task = asyncio.Event(), asyncio.current_task()
            on_signal(stop.set if task is None else task.cancel)
            async with log as opened:
                on_signal(stop.set)
                say("\n".join(lines))
                await wiring.run(opened, plan, listener, stop)

        with suppress(asyncio.CancelledError):
            asyncio.run(until_signalled())
    logger.info("stopped")


def _origin(url: str | None) -> str | None:
    if not url:
        return None
    if not _ORIGIN.fullmatch(origin := url.strip().lower().removesuffix("/")):
        raise InputError(f"--public-url: {quoted(url)} is not like https://seats.example.edu, with no path.")
    return origin.removesuffix(":443" if origin.startswith("https") else ":80")


def _ids(revoked: str) -> list[str]:
    ids = revoked.replace(",", " ").lower().split()
    if wrong := [each for each in ids if not re.fullmatch("[0-9a-f]{16}", each)]:
        raise InputError(f"--revoked: {quoted(wrong[0][:20])} is not an id, which has 16 hexadecimal digits.")
    return ids


def on_signal(respond: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, respond)
