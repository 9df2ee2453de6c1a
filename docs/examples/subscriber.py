import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def follow(servers, topic, round_id):
    async with AIOKafkaConsumer(
        topic, bootstrap_servers=servers, isolation_level="read_committed", auto_offset_reset="earliest"
    ) as records:
        async for record in records:
            event = json.loads(record.value)
            if event["round"] != round_id:
                continue
            if event["type"] == "student-result":
                print(event["student"], "+".join(event["sections"]) or event["reason"]["code"])
            elif event["type"] == "round-completed":
                return


asyncio.run(follow(*sys.argv[1:]))
