"""Print each event that `soundranger run` publishes. Needs only pyzmq and msgpack."""

import sys

import msgpack
import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556")
socket.subscribe(b"event")
while True:
    _topic, body = socket.recv_multipart()
    event = msgpack.unpackb(body)
    print(event["time"], event["position"], flush=True)
