import asyncio
import gc
import inspect

import pytest

from fairseat.runtime.kafka import KafkaSettings


@pytest.fixture
def settings(kafka, topic_prefix):
    return KafkaSettings(kafka.address, prefix=topic_prefix, partitions=3)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run a coroutine as a test. It fails if it hangs, leaves a task behind, or makes asyncio complain."""
    test = pyfuncitem.obj
    if not inspect.iscoroutinefunction(test):
        return None
    complaints = []

    async def run():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: complaints.append(context))
        async with asyncio.timeout(240):
            await test(**{name: pyfuncitem.funcargs[name] for name in inspect.signature(test).parameters})
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            _, left = await asyncio.wait(others, timeout=2)
            assert not left
        gc.collect()

    asyncio.run(run())
    assert not complaints
    return True
