"""The page's server, without a browser."""

import io
import json
import subprocess
from contextlib import closing
from http.client import HTTPConnection, IncompleteRead

import numpy as np
import pytest
import soundfile
from PIL import Image

from soundranger import limits
from soundranger.messages.schema import to_json_lines
from soundranger.reports.choice import Choice
from soundranger.reports.waveforms import playable
from soundranger.web import logs
from soundranger.web.rows import Filter
from tests.support.browser import address_of
from tests.support.commands import soundranger
from tests.support.logs import long_log, messages, write_log
from tests.support.streams import ROOM, from_arrivals, heard, room_array


def asker(start, log):
    host = address_of(start("view", log, "--port", 0, stdout=subprocess.PIPE)).split("/")[2]

    def ask(path, **headers):
        with closing(HTTPConnection(host)) as connection:
            connection.request("GET", path, headers=headers)
            return (answer := connection.getresponse()).status, answer.read()

    return host, ask


def test_the_server_refuses_foreign_hosts_and_origins_and_serves_only_its_own_files(start, tmp_path):
    host, ask = asker(start, long_log(tmp_path / "log.jsonl", 1))
    assert [ask("/")[0], ask("/app.js", Origin=f"http://{host}")[0]] == [200, 200]
    for foreign in ("http://other.example", "http://127.0.0.1:1", "null"):
        assert ask("/messages", Origin=foreign)[0] == 403
    assert ask("/messages", Host="other.example")[0] == 403
    for path in (
        "/../server.py",
        "/%2e%2e%2fserver.py",
        f"/{tmp_path}/log.jsonl",
        "/clip/../1",
        "/clip/0/0",
        "/picture",
    ):
        assert ask(path)[0] == 404
    assert ask("/download/1/events.csv?since=noon")[0] == 400


def test_a_download_that_cannot_be_whole_is_broken_off(start, tmp_path):
    array, first, second = messages(2)
    _, ask = asker(start, write_log(tmp_path / "log.jsonl", [array, first, second | {"arrivals": "none"}]))
    assert [one and one["id"] for one in json.loads(ask("/sounds/0,1,2")[1])] == [1, None, None]
    assert len(ask("/download/1/events.csv")[1].splitlines()) == 2
    with pytest.raises((IncompleteRead, ConnectionError)):
        ask("/download/2/events.csv")


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_the_page_has_what_the_exports_have_across_blocks_encodings_and_repeats(
    encoding, ending, monkeypatch, tmp_path
):
    monkeypatch.setattr(logs, "BLOCK_BYTES", 3000)
    lines = to_json_lines([one | {"label": "Zaunkönig"} for one in messages(40)]).decode().splitlines()
    (log := tmp_path / "log.jsonl").write_bytes(ending.join([*lines[:30], "", *lines[20:]]).encode(encoding))
    with logs.opened(log, choice := Choice(min_score=7)) as reader:
        reader.read_all()
        shown = [(one["id"], one["label"]) for one in reader.feed.chosen(Filter(), 99)]
    assert shown == [(one["id"], one["label"]) for one in choice.read(log) if one["type"] == "event"] != []


def test_a_line_without_end_stops_the_reading_and_is_told(tmp_path):
    log = long_log(tmp_path / "log.jsonl", 3)
    log.write_bytes(log.read_bytes() + b"x" * (limits.MESSAGE_BYTES + 1))
    with logs.opened(log, Choice()) as reader:
        reader.read_all()
    assert (reader.feed.state()["count"], reader.feed.failure) == (3, "log.jsonl, line 5: longer than 4 MB")


@pytest.mark.parametrize(
    ("rate", "played_at", "seconds"), [(2000, 8000, 0.5), (48_000, 48_000, 0.5), (384_000, 38_400, 5)]
)
def test_a_faint_clip_of_any_rate_is_made_fit_to_hear(rate, played_at, seconds, tmp_path):
    _, event = messages(1)
    name, first = f"{event['stream']}-1.wav", event["arrivals"][0]
    soundfile.write(tmp_path / name, 0.1 + 1e-4 * np.sin(np.arange(rate // 2)), rate, "FLOAT")
    event["clip"] = {"file": name, "start": first["time"] - 0.1, "sensors": [first["sensor"]]}
    wave, found = soundfile.read(io.BytesIO(playable(event, [tmp_path], 0)))
    assert (found, len(wave) / found, wave.max()) == pytest.approx((played_at, seconds, 0.5), rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--tiles", "https://tiles.example/map.png"], "{z}/{x}/{y}"),
        (["--tiles", "https://tiles.example;img-src/{z}/{x}/{y}"], "needs an address"),
        (["--tiles", "http://127.0.0.1:1/{z}/{x}/{y}.png"], "log.jsonl: --tiles needs sensors given by lat and lon"),
        (["--picture", "plan.png"], "go together"),
        (["--picture", "plan.png", "--corners", "0,8"], "top left and the bottom right"),
        (["--picture", "plan.png", "--corners", "0,8 0,0"], "span no area"),
        (["--picture", "none.png", "--corners", "0,8 9,0"], "none.png: no such file"),
        (["--picture", "log.jsonl", "--corners", "0,8 9,0"], "log.jsonl: not a whole PNG"),
        (["--picture", "torn.png", "--corners", "0,8 9,0"], "torn.png: not a whole PNG"),
        (["--picture", "vast.png", "--corners", "0,8 9,0"], "64 megapixels"),
    ],
)
def test_a_wrong_backdrop_is_refused_in_one_line(arguments, said, tmp_path):
    write_log(tmp_path / "log.jsonl", from_arrivals(room_array(), heard(ROOM, (2, 2, 1), 1.0)))
    Image.effect_noise((99, 99), 50).save(tmp_path / "plan.png")
    (tmp_path / "torn.png").write_bytes((tmp_path / "plan.png").read_bytes()[:2000])
    if "vast.png" in arguments:
        Image.new("1", (9000, 8000)).save(tmp_path / "vast.png")
    done = soundranger("view", "log.jsonl", *arguments, cwd=tmp_path)
    assert (done.returncode, said in done.stderr, len(done.stderr.splitlines())) == (2, True, 1), done.stderr
