"""Runs heavy work in child processes, so that a service stays responsive and survives their death."""

import asyncio
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextvars import ContextVar
from multiprocessing import forkserver
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

from fairseat.market.errors import InputError, RoundError
from fairseat.runtime.logs import logger

_Result = TypeVar("_Result")
_OUT_OF_MEMORY = "It ran out of memory."
_TRIAL_SECONDS = 10

_parent: ContextVar[Connection | None] = ContextVar("parent", default=None)
Hearer = Callable[[Any], None]


def tell(news: object) -> None:
    """From a child's work to whoever runs it and gave `hear`. Elsewhere it does nothing."""
    if (parent := _parent.get()) is not None:
        parent.send(("news", news))


class Children:
    """At most `slots` at a time, each forked from a server that has already imported `modules`."""

    def __init__(self, slots: int = 2, memory_mib: int | None = None, modules: Sequence[str] = ()) -> None:
        self._slots, self._memory_mib = asyncio.Semaphore(slots), memory_mib
        self._processes = multiprocessing.get_context("forkserver")
        self._processes.set_forkserver_preload(list(modules))
        forkserver.ensure_running()

    async def warm(self) -> None:
        """Wait until a child has run, which shows that the server has imported `modules`."""
        while True:
            try:
                await self._run(_TRIAL_SECONDS, None, os.getpid, ())
                return
            except RoundError as error:
                logger.error("cannot start a child process", cause=str(error))
                await asyncio.sleep(_TRIAL_SECONDS)

    async def run(
        self, timeout: float, function: Callable[..., _Result], *arguments: Any, hear: Hearer | None = None
    ) -> _Result:
        """Raises RoundError if the child fails, dies or overruns. Cancelling the call kills the child.

        `hear` is called, in another thread, with whatever the child tells.
        """
        return await self._run(timeout, self._memory_mib, function, arguments, hear)

    async def _run(
        self,
        timeout: float,
        memory_mib: int | None,
        function: Callable[..., _Result],
        arguments: Sequence[Any],
        hear: Hearer | None = None,
    ) -> _Result:
        async with self._slots:
            receiver, sender = self._processes.Pipe(duplex=False)
            child = self._processes.Process(
                target=_work, args=(sender, memory_mib, function, arguments), daemon=True
            )
            started = in_thread(_start, child, sender)
            try:
                await asyncio.wrap_future(started)
                async with asyncio.timeout(timeout):
                    kind, *reply = await asyncio.wrap_future(in_thread(_reply, child, receiver, hear))
            except TimeoutError:
                raise RoundError(f"It was stopped after {timeout:,.0f} s.") from None
            except (OSError, EOFError) as error:
                raise RoundError(f"Its process could not be started: {error}.") from None
            finally:
                started.add_done_callback(lambda _: child.kill() if child.is_alive() else None)
        if kind == "result":
            return cast(_Result, reply[0])
        if kind == "crash":
            logger.error("a child process crashed", exception=reply[1])
        raise RoundError(reply[0])


def in_thread(function: Callable[..., _Result], *arguments: Any) -> Future[_Result]:
    """Unlike a pool's, this thread does not hold up the end of the process."""
    future: Future[_Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _start(child: BaseProcess, sender: Connection) -> None:
    with sender:
        child.start()


def _reply(child: BaseProcess, receiver: Connection, hear: Hearer | None) -> tuple[Any, ...]:
    with receiver:
        try:
            while (message := receiver.recv())[0] == "news":
                if hear is not None:
                    hear(message[1])
            return cast(tuple[Any, ...], message)
        except (EOFError, OSError):
            child.join()
    code = child.exitcode or 0
    how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
    return "failure", f"Its process {how}, which most often means that it ran out of memory."


def _work(
    sender: Connection, memory_mib: int | None, function: Callable[..., Any], arguments: Sequence[Any]
) -> None:
    # Ctrl-C and systemd signal every process. That must stop the service, and not fail the round.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    _parent.set(sender)
    try:
        if memory_mib is not None:
            import resource  # Windows lacks it, and the commands that need no services import this module.

            # With no memory left, a Rust extension that tries to print a backtrace deadlocks.
            os.environ["RUST_BACKTRACE"] = "0"
            resource.setrlimit(resource.RLIMIT_DATA, (memory_mib << 20, memory_mib << 20))
        sender.send(("result", function(*arguments)))
    except MemoryError:
        sender.send(("failure", _OUT_OF_MEMORY))
    except (InputError, RoundError) as error:
        sender.send(("failure", str(error)))
    except Exception as error:
        frames = "".join(traceback.format_tb(error.__traceback__))
        reason = f"It met an unexpected {type(error).__name__}; the service's log has the place."
        if memory_mib is not None and isinstance(error, SystemError):  # Python can lose a MemoryError.
            reason += " Under a limit, that most often means that it ran out of memory."
        sender.send(("crash", reason, f"{frames}{type(error).__name__}: {error}"))


def _die_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        wait([parent.sentinel])
        os._exit(1)
