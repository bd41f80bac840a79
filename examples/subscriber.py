"""Folds events into components: python examples/subscriber.py [BROKER [TOPIC]]"""

import sys
from collections import defaultdict

from kafka import KafkaConsumer

from scc_consumer.subscriber import ComponentView, decode_event, is_split


def main(broker: str = "localhost:9092", topic: str = "scc-merges") -> None:
    consumer = KafkaConsumer(
        bootstrap_servers=broker,
        isolation_level="read_committed",  # or you would see events that were aborted
        auto_offset_reset="earliest",
        consumer_timeout_ms=3000,  # leave this out to follow the topic for ever
    )
    # Subscribing to a missing topic would create it, with a retention that loses events.
    if topic not in consumer.topics():
        sys.exit(f"There is no topic {topic} yet. Start a worker first.")
    consumer.subscribe([topic])
    views: dict[str, ComponentView] = defaultdict(ComponentView)
    for record in consumer:
        event = decode_event(record.value)
        view = views[event["graph"]]
        whole = view.apply(event)  # None until an event's last part
        if whole and is_split(whole):
            pieces = [piece["members"][:10] for piece in whole["pieces"][:10]]
            rest = view.members(whole["component"], limit=10)
            print(f"split {whole['seq']}: {pieces} left {rest}")
        elif whole:
            print(f"merge {whole['seq']}: {view.members(whole['component'], limit=10)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
