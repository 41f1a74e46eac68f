"""From a shot's event at the publisher to its alert at a webhook and at an MQTT subscriber, all on loopback.

python -m benchmarks.alerts
"""

import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from soundranger.publishing.publisher import Publisher
from tests.support.commands import Processes, free_endpoint, wait_until
from tests.support.logs import town
from tests.support.receivers import Hook, Mosquitto, bodies

SHOTS = 100

if __name__ == "__main__":
    array, *events = town([(20.0 * k + 1, 100 + k, 200) for k in range(SHOTS)])
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder)) as broker,
        Hook() as hook,
        broker.subscribed() as heard,
        closing(Publisher(endpoint := free_endpoint(), None)) as publisher,
        Processes() as processes,
    ):
        processes.start("forward", endpoint, "--mqtt", f"127.0.0.1:{broker.port}", "--webhook", hook.url)
        publisher.has_newcomer(30)
        publisher.send(array)
        wait_until(lambda: bodies(heard, "array"))
        sent = []
        for event in events:
            sent.append((time.perf_counter(), time.monotonic()))
            publisher.send(event)
            time.sleep(0.1)
        posted = [when for when, one in zip(hook.times, hook.taken) if not one["ended"]]
        begun = [one.timestamp for one in heard if one.topic.endswith("incident") and b'"ended":false' in one.payload]
        for name, times, since in zip(("webhook", "MQTT"), (posted, begun), np.array(sent).T):
            waits = 1000 * (times - since)
            print(f"{name}: {len(waits)} alerts, median {np.median(waits):.1f} ms, longest {waits.max():.1f} ms")
