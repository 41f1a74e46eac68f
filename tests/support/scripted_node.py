"""A live node whose sensor hears what a file lists, by the wall clock. It prints each arrival that it has sent.

python -m tests.support.scripted_node SENSOR TIMES_FILE ENDPOINT KEY SERVER_KEY
"""

import sys
import time
from pathlib import Path

from soundranger.flow.arrivals import LISTENING, join, make_arrivals
from soundranger.network.node import Node
from soundranger.network.reporter import Reporter


def main(sensor, schedule, endpoint, key, server_key):
    node, reporter = Node(endpoint, Path(key), Path(server_key)), Reporter([sensor])
    while not node.connected(0.1):
        pass
    since = time.time()
    marks = [make_arrivals([0], since, kind=LISTENING)]
    for _ in range(6000):
        time.sleep(0.03)
        until = time.time()
        heard = [t for t in map(float, Path(schedule).read_text().split()) if since <= t < until]
        for report in reporter.reports(join([*marks, make_arrivals([0] * len(heard), heard, 30)]), until):
            node.send(report)
        print(*heard, sep="\n", end="\n" * bool(heard), flush=True)
        node.connected()
        since, marks = until, []


if __name__ == "__main__":
    main(*sys.argv[1:])
