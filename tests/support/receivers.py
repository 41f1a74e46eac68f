"""A real Mosquitto broker and a real HTTP server on loopback, which can be stopped and started again."""

import json
import os
import shutil
import socket
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.commands import free_endpoint, wait_until

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


def free_port():
    return int(free_endpoint().rpartition(":")[2])


def certificate(folder):
    """For 127.0.0.1, and its own authority."""
    files = folder / "certificate.pem", folder / "key.pem"
    kind = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -days 2".split()  # noqa: SIM905
    words = ["openssl", *kind, "-addext", "subjectAltName=IP:127.0.0.1", "-out", files[0], "-keyout", files[1]]
    subprocess.run(words, check=True, capture_output=True)
    return files


class Mosquitto:
    """It keeps its subscribers' sessions across a restart. With `tls`, a second port wants that and a password."""

    def __init__(self, folder, tls=None, login=None):
        self.port, self.secure_port, self._config, self._process = (
            free_port(),
            free_port(),
            folder / "broker.conf",
            None,
        )
        lines = ["per_listener_settings true", "user root", "persistence true", f"persistence_location {folder}/"]
        lines += ["set_tcp_nodelay true", f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        if tls:
            subprocess.run(
                ["mosquitto_passwd", "-c", "-b", folder / "passwords", *login], check=True, capture_output=True
            )
            lines += [f"listener {self.secure_port} 127.0.0.1", f"certfile {tls[0]}", f"keyfile {tls[1]}"]
            lines += [f"password_file {folder}/passwords"]
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        def answers():
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(answers, 20)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @contextmanager
    def subscribed(self, name="test"):
        """Yields a list that fills with all that is published."""
        heard, ready, client = [], threading.Event(), Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.on_message = lambda _client, _data, message: heard.append(message)
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_subscribe = lambda *_: ready.set()
        client.reconnect_delay_set(0.1, 0.1)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            assert ready.wait(20)
            yield heard
        finally:
            client.disconnect()
            client.loop_stop()


def bodies(heard, topic):
    return [json.loads(one.payload) for one in list(heard) if one.topic == f"soundranger/{topic}"]


class Hook:
    """Answers with the statuses in `answers`, and then with 200. `taken` has the bodies of those with 200."""

    def __init__(self, tls=None):
        self.port, self.answers, self.requests, self.taken, self.times, self._tls = free_port(), [], [], [], [], tls
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.port}/hook"

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.requests.append((self.path, self.headers))
                if (status := hook.answers.pop(0) if hook.answers else 200) == 200:
                    hook.times.append(time.perf_counter())
                    hook.taken.append(body)
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        if self._tls:
            (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(*self._tls)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
