"""The files here were written by release da8e06f, and those in 9e64123/ by that. They must stay as they are."""

import json
import os
import shutil
from pathlib import Path

import msgpack
from numpy.testing import assert_allclose

from soundranger import load_array
from soundranger.flow.arrivals import make_arrivals
from soundranger.network.merge import Merger
from soundranger.network.reporter import Reporter
from soundranger.network.reports import decode, encode
from soundranger.pipeline.assembly import Pipeline
from soundranger.publishing.log import read_log
from tests.support.commands import of_type, soundranger

HERE = Path(__file__).parent
LOG = [json.loads(line) for line in (HERE / "log.jsonl").read_text().splitlines()]


def reports():
    with (HERE / "reports.msgpack").open("rb") as file:
        return list(msgpack.Unpacker(file))


def test_the_array_file_and_the_log_open_whole():
    assert load_array(HERE / "array.toml").positions.tolist() == [sensor["position"] for sensor in LOG[0]["sensors"]]
    assert list(read_log(HERE / "log.jsonl")) == LOG


def test_a_released_nodes_reports_give_its_events():
    merger = Merger(array := load_array(HERE / "array.toml"), 2)
    for report in reports():
        merger.take(decode(msgpack.packb(report)), 0.0, 1.8e9)
    found, logged = (of_type("event", one) for one in (Pipeline(array).messages([merger.chunk(0.0, 1.8e9)]), LOG))
    assert_allclose([event["position"] for event in found], [event["position"] for event in logged], atol=0.005)
    assert [node["clock_off"] for node in merger.nodes()] == [False]


def test_a_report_has_every_field_that_the_released_collector_reads():
    old = reports()[0]
    new = msgpack.unpackb(encode(next(Reporter(["m1"]).reports(make_arrivals([0], 1.0, 20), 2.0, [None]))))
    assert {key: type(new[key]) for key in old} == {key: type(value) for key, value in old.items()}
    assert (new["v"], list(map(type, new["records"][0]))) == (1, list(map(type, old["records"][0])))


def test_the_second_releases_log_opens_whole_and_is_resumed_where_it_ended(tmp_path):
    folder = shutil.copytree(HERE / "9e64123", tmp_path / "run")
    os.utime(folder / "arrivals.csv", (1e9, 1e9))  # as it was then, since the log's fingerprint holds the date
    begun = list(read_log(folder / "log.jsonl"))
    assert begun == [json.loads(line) for line in (folder / "log.jsonl").read_text().splitlines()]
    done = soundranger("locate", "array.toml", "arrivals.csv", "--output", "log.jsonl", "--resume", cwd=folder)
    assert done.returncode == 0, done.stderr
    whole = list(read_log(folder / "log.jsonl"))
    assert (len(of_type("event", begun)), whole[: len(begun)]) == (3, begun)
    assert [(event["id"], round(event["time"])) for event in of_type("event", whole)] == [
        (k + 1, 10 + 500 * k) for k in range(8)
    ]
    assert not (folder / "log.jsonl.resume").exists()
