"""`forward`, between a real publisher and real receivers."""

import json
import os
import shutil
import signal
import time
from contextlib import closing

import jinja2
import pytest

from soundranger import limits
from soundranger.cli.main import main
from soundranger.forwarding.addresses import address_of, read_secrets, tls_context
from soundranger.forwarding.alerts import Alerts
from soundranger.forwarding.webhook import Webhook
from soundranger.messages.schema import checked
from soundranger.publishing.publisher import Publisher
from soundranger.tracking.incidents import with_incidents
from tests.support.commands import free_endpoint, of_type, wait_until
from tests.support.logs import town
from tests.support.receivers import MOSQUITTO, Hook, Mosquitto, bodies, certificate

needs_broker = pytest.mark.skipif(not (MOSQUITTO and shutil.which("openssl")), reason="needs Mosquitto and OpenSSL")
SECRET = "s3cr3t-w0rd"


@pytest.fixture(scope="module")
def shots():
    """Four bursts of three rounds, twenty seconds apart."""
    return town([(20 * burst + 1.5 * k + 1, 100 + 40 * burst, 200) for burst in range(4) for k in range(3)])


@pytest.fixture
def forward(start):
    """Starts `forward`, and returns it with a function that publishes to it."""
    with closing(Publisher(endpoint := free_endpoint(), None)) as publisher:

        def forward(*flags, **options):
            process = start("forward", endpoint, *flags, **options)
            assert publisher.has_newcomer(60)
            return process, lambda messages: [publisher.send(message) for message in messages]

        yield forward


def told(messages):
    """Each alert once, as a receiver that drops doubles has them."""
    return [
        (one["id"], one["rounds"], one["ended"])
        for one in {one["key"]: one for one in of_type("incident", messages)}.values()
    ]


def stopped(process):
    process.send_signal(signal.SIGTERM)
    said = process.communicate(timeout=20)[1]
    return process.returncode, said


def test_published_events_have_the_incident_and_round_of_the_exports(shots):
    rounds = [(one["incident"], one["round"]) for one in of_type("event", shots)]
    assert rounds == [(first, k) for first in (1, 4, 7, 10) for k in (1, 2, 3)]
    assert rounds == [(one["incident"], one["round"]) for one in of_type("event", with_incidents(shots))]


@needs_broker
def test_every_incident_arrives_in_order_though_both_receivers_are_stopped_and_started(shots, forward, tmp_path):
    with Mosquitto(tmp_path) as broker, Hook() as hook, broker.subscribed() as heard:
        process, publish = forward("--mqtt", f"mqtt://127.0.0.1:{broker.port}", "--webhook", hook.url)
        publish(shots[:4])
        wait_until(lambda: hook.taken and len(bodies(heard, "event")) == 3, 20)
        broker.stop()
        hook.stop()
        publish(shots[4:10])
        time.sleep(0.3)
        hook.answers += [503, 302]
        broker.start()
        hook.start()
        publish(shots[10:])
        wait_until(lambda: len(told(hook.taken)) == len(told(bodies(heard, "incident"))) == 7, 40)
        status, said = stopped(process)
        wait_until(lambda: len(told(bodies(heard, "incident"))) == 8, 20)
    expected = [one for first in (1, 4, 7, 10) for one in ((first, 1, False), (first, 3, True))]
    assert told(hook.taken) == told(bodies(heard, "incident")) == expected and status == 0
    assert list({one["id"]: None for one in bodies(heard, "event")}) == list(range(1, 13))
    assert (
        {path for path, _ in hook.requests} == {"/hook"} and "not followed" in said and said.count("works again") == 2
    )
    assert hook.requests[0][1]["Idempotency-Key"] == hook.taken[0]["key"]
    assert checked(hook.taken[0])["lat"] == shots[1]["lat"] and "48.10" in hook.taken[0]["text"]


@needs_broker
def test_home_assistant_finds_it_and_learns_when_it_is_gone(shots, forward, tmp_path):
    status = {
        "v": 1,
        "type": "status",
        "stream": shots[0]["stream"],
        "seq": 1,
        "sensors": [{"id": "a", "fault": "silent"}],
    }
    with Mosquitto(tmp_path) as broker, broker.subscribed() as heard:
        process, publish = forward("--mqtt", f"127.0.0.1:{broker.port}", "--min-score", "0")
        publish([*shots[:2], status])
        wait_until(lambda: bodies(heard, "status") and b"online" in [one.payload for one in heard], 20)
        process.kill()
        wait_until(lambda: heard[-1].payload == b"offline", 20)
        with broker.subscribed("later") as retained:
            wait_until(lambda: len(retained) >= 7, 20)
    assert bodies(retained, "status")[0]["sensors"] == status["sensors"] and not bodies(retained, "incident")
    states, latest = {}, {one.topic: one.payload for one in heard}
    for config in (json.loads(one.payload) for one in retained if one.topic.startswith("homeassistant/")):
        template = jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined)
        states[config["name"]] = template.render(value_json=json.loads(latest[config["state_topic"]]))[:13]
        assert latest[config["availability_topic"]] == b"offline"
    assert states == {"Incident": "ON", "Last alert": "A sharp sound", "Last sound": "sound", "Array": "ON"}


@needs_broker
def test_tls_and_credentials_work_and_no_secret_is_shown(shots, forward, tmp_path):
    tls = certificate(tmp_path)
    (tmp_path / "secrets").write_text(f"# ours\nSOUNDRANGER_MQTT_USERNAME=hub\nSOUNDRANGER_MQTT_PASSWORD='{SECRET}'\n")
    with Mosquitto(tmp_path, tls, ("hub", SECRET)) as broker, Hook(tls) as hook, broker.subscribed() as heard:
        flags = "--mqtt", f"mqtts://127.0.0.1:{broker.secure_port}", "--webhook", f"{hook.url}/{SECRET}"
        options = {"env": os.environ | {"SOUNDRANGER_WEBHOOK_TOKEN": SECRET}}
        process, publish = forward(*flags, "--ca", tls[0], "--credentials", tmp_path / "secrets", **options)
        publish(shots[:2])
        wait_until(lambda: hook.taken and bodies(heard, "incident"), 20)
        status, said = stopped(process)
        assert status == 0 and hook.requests[0][1]["Authorization"] == f"Bearer {SECRET}"
        process, publish = forward(*flags, **options)
        publish(shots[:2])
        time.sleep(0.5)
        status, refused = stopped(process)
    assert status == 1 and refused.count("certificate is not trusted") == 2 and "4 alerts were not delivered" in refused
    assert SECRET not in said + refused + json.dumps(hook.taken) + str([one.payload for one in heard])


def test_a_full_queue_and_a_refused_message_are_counted_and_told(shots, monkeypatch, caplog):
    monkeypatch.setattr(limits, "QUEUED", 3)
    notices = [{"v": 1, "type": "notice", "stream": "s", "seq": k, "code": "misfit", "text": "?"} for k in range(1, 9)]
    with Hook() as hook:
        hook.answers += [200, 422]
        webhook = Webhook(address_of("webhook", hook.url, {}), tls_context(None))
        for notice in notices:
            webhook.give(notice)
        webhook.start()
        wait_until(lambda: len(hook.taken) == 4, 20)
        webhook.close(time.monotonic() + 5)
    assert [(one["code"], one["seq"]) for one in hook.taken] == [
        ("undelivered", 1),
        ("undelivered", 2),
        ("misfit", 7),
        ("misfit", 8),
    ]
    assert (
        "5 alerts" in hook.taken[0]["text"]
        and webhook.lost == {"alert": 6}
        and "6 alerts never reached it" in caplog.text
    )


@pytest.mark.parametrize("released", [False, True])
def test_a_burst_ends_by_the_wall_clock_and_a_late_round_begins_no_second_alert(shots, released):
    events = [{key: value for key, value in one.items() if not released or key != "incident"} for one in shots[1:4]]
    alerts = Alerts()
    steps = [
        alerts.take(events[0], 0),
        alerts.take(events[1], 1),
        alerts.due(5),
        alerts.due(8),
        alerts.take(events[2], 9),
        alerts.due(16),
    ]
    assert [[(one["rounds"], one["ended"]) for _, one in step] for step in steps] == [
        [(1, False)],
        [],
        [],
        [(2, True)],
        [],
        [(3, True)],
    ]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([], "needs a receiver"),
        (["--webhook", f"ftp://a:{SECRET}@127.0.0.1:21/"], "--webhook needs an address like http://"),
        (["--mqtt", f"mqtt://a:{SECRET}@127.0.0.1:port"], "--mqtt needs an address"),
        (["--mqtt", "127.0.0.1:1", "--ca", "secrets"], "--ca goes with"),
        (["--mqtt", "mqtts://127.0.0.1:1", "--ca", "secrets"], "secrets: holds no certificate"),
        (["--mqtt", "127.0.0.1:1", "--credentials", "secrets"], "secrets, line 2: not NAME=value"),
    ],
)
def test_a_wrong_setup_is_refused_in_one_line_without_its_secret(flags, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "secrets").write_text(f"SOUNDRANGER_MQTT_USERNAME=hub\n{SECRET}\n")
    assert main(["forward", free_endpoint(), *flags]) == 2
    assert said in (error := capsys.readouterr().err) and SECRET not in error and error.count("\n") == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_credentials_from_another_system_are_read_alike(encoding, tmp_path):
    (tmp_path / "a").write_bytes('export SOUNDRANGER_MQTT_PASSWORD = "pä=ss #1"\r\n'.encode(encoding))
    assert read_secrets(tmp_path / "a")["SOUNDRANGER_MQTT_PASSWORD"] == "pä=ss #1"
