"""Drives librdkafka producers: one JSON command a line on standard input, one JSON answer a line on standard output."""

import json
import sys

from confluent_kafka import Producer

TIMEOUT_SECONDS = 90
producers = {}


def as_bytes(text):
    return None if text is None else text.encode("latin1")


def create(name, settings):
    producers[name] = Producer({"log_level": 0, "linger.ms": 100, "enable.idempotence": True, **settings})
    if "transactional.id" in settings:
        producers[name].init_transactions(TIMEOUT_SECONDS)


def send(name, topic, records):
    errors = []
    # Without this, a producer waits up to a second before it asks about a topic that is new to it.
    producers[name].list_topics(topic, TIMEOUT_SECONDS)
    for record in records:
        producers[name].produce(
            topic,
            key=as_bytes(record.get("key")),
            value=as_bytes(record.get("value")),
            partition=record.get("partition", 0),
            timestamp=record.get("timestamp", 0),
            headers=[(key, as_bytes(value)) for key, value in record.get("headers", [])],
            on_delivery=lambda error, _: error and errors.append(error),
        )
    if producers[name].flush(TIMEOUT_SECONDS) > 0 or errors:
        raise RuntimeError(f"Not every record was delivered: {errors[:1]}")


COMMANDS = {
    "create": create,
    "send": send,
    "begin": lambda name: producers[name].begin_transaction(),
    "commit": lambda name: producers[name].commit_transaction(TIMEOUT_SECONDS),
    "abort": lambda name: producers[name].abort_transaction(TIMEOUT_SECONDS),
    "close": producers.pop,
}

for line in sys.stdin:
    command, *arguments = json.loads(line)
    try:
        COMMANDS[command](*arguments)
        print("null", flush=True)
    except Exception as error:
        print(json.dumps(repr(error)), flush=True)
