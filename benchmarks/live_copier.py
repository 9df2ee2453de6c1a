"""The bare aiokafka loop that intake is measured against: python -m benchmarks.live_copier ADDRESS FROM TO"""

import asyncio
import sys

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


async def copy(address: str, source: str, target: str) -> None:
    consumer = AIOKafkaConsumer(
        source, bootstrap_servers=address, auto_offset_reset="earliest", isolation_level="read_committed"
    )
    producer = AIOKafkaProducer(bootstrap_servers=address, acks="all", enable_idempotence=True)
    async with consumer, producer:
        print("ready", flush=True)
        while True:
            batches = await consumer.getmany(timeout_ms=100)
            sent = [await producer.send(target, r.value, r.key) for batch in batches.values() for r in batch]
            for answer in sent:
                await answer


if __name__ == "__main__":
    asyncio.run(copy(*sys.argv[1:]))
