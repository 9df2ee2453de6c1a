"""A first connection of our own, because aiokafka calls every failure "unable to bootstrap"."""

import asyncio
import ssl
from collections.abc import Mapping
from typing import Any

from aiokafka import errors
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from fairseat.market.errors import InputError, quoted
from fairseat.runtime.kafka.clients import forget
from fairseat.runtime.log import LogError


async def shake_hands(options: Mapping[str, Any], patience: float) -> None:
    """Return once any server lets us in. Raises InputError if our settings are at fault, else LogError."""
    hosts = collect_hosts(options["bootstrap_servers"], randomize=False)
    attempts = [asyncio.create_task(_attempt(host, port, options, patience)) for host, port, _ in hosts]
    forget(attempts)
    failures = []
    try:
        for attempt in asyncio.as_completed(attempts):
            if (failure := await attempt) is None:
                return
            failures.append(failure)
    finally:
        for task in attempts:
            task.cancel()
    refusals = [failure for failure in failures if isinstance(failure, InputError)]
    raise refusals[0] if refusals else LogError("; ".join(map(str, failures)))


async def _attempt(host: str, port: int, options: Mapping[str, Any], patience: float) -> Exception | None:
    security = {name: value for name, value in options.items() if name != "bootstrap_servers"}
    try:
        async with asyncio.timeout(patience):
            connection = await create_conn(host, port, **security)
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
    except (errors.KafkaError, OSError, ValueError) as error:
        return _diagnosis(f"Kafka at {host}:{port}", error, options)
    return None


def _diagnosis(kafka: str, error: BaseException, options: Mapping[str, Any]) -> Exception:
    protocol = options["security_protocol"]
    cause = error.__cause__ if isinstance(error.__cause__, ssl.SSLError) else error
    match cause:
        case ssl.SSLCertVerificationError():
            return InputError(
                f"{kafka} has a certificate that cannot be trusted ({cause.verify_message}). "
                "Check the CA file and the server's name."
            )
        case ssl.SSLError() if not isinstance(cause, ssl.SSLEOFError | ssl.SSLZeroReturnError):
            return InputError(
                f"{kafka} refused the TLS handshake ({cause.reason}). "
                "Check the security protocol, the cert file and the key file."
            )
        case errors.SaslAuthenticationFailed():
            return InputError(
                f"{kafka} refused the user {quoted(options['sasl_plain_username'])} or its password"
            )
        case errors.UnsupportedSaslMechanismError():
            return InputError(f"{kafka} does not offer the SASL mechanism {options['sasl_mechanism']}")
        case errors.IllegalSaslStateError():
            return InputError(f"{kafka} does not use SASL, but the security protocol is {protocol}")
        case TimeoutError():
            return LogError(f"{kafka} does not answer")
        case errors.KafkaError() | ConnectionResetError() | BrokenPipeError() | ssl.SSLError() | ValueError():
            # A broker that is shutting down looks the same as one that speaks another protocol.
            return LogError(
                f"{kafka} hung up. If it is running, check that its security protocol is {protocol}"
            )
        case ConnectionRefusedError():
            return LogError(f"{kafka} refused the connection. Is it running?")
    return LogError(f"{kafka} cannot be reached: {cause}")
