import re
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from soundranger import InputError
from soundranger.acquisition import arrival_table
from soundranger.acquisition.inputs import open_inputs
from soundranger.flow.arrivals import ONSET, join
from soundranger.text.times import parse_zone
from tests.support.streams import room_array

ARRAY = room_array()
NOON = 1797595200.25  # 2026-12-18 12:00:00.25 UTC


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, zone=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        chunks = list(open_inputs([path], ARRAY, zone and parse_zone(zone)).chunks())
        for before, after in pairwise(chunks):
            assert (after.arrivals["time"] >= before.watermark).all()
        arrivals = join([chunk.arrivals for chunk in chunks])
        return arrivals[arrivals["kind"] == ONSET]

    return read


@given(
    st.lists(st.tuples(st.integers(0, 7), st.integers(0, 10**9)), min_size=1, max_size=30),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], ["Range test, café"], ["", "# notes"]]),
    st.sampled_from([str.lower, str.upper]),
)
def test_any_ordinary_form_gives_the_same_arrivals_in_order(read, rows, marks, encoding, newline, title, case):
    separator, decimal = marks
    lines = [case(f"m{k + 1}{separator}") + f"{ticks / 10**4:.4f}".replace(".", decimal) for k, ticks in rows]
    text = newline.join([*title, case(f"sensor{separator}time"), *lines, separator, ""])
    assert read(text.encode(encoding))[["time", "sensor"]].tolist() == sorted((ticks / 10**4, k) for k, ticks in rows)


@given(st.one_of(st.binary(max_size=80), st.text('m1,;.:-+eTZ"\n\r 0123456789naif/\0', max_size=60).map(str.encode)))
def test_any_bytes_give_finite_arrivals_or_an_input_error(read, tail):
    with suppress(InputError):
        assert np.isfinite(read(b"sensor,time,snr_db\nm1," + tail)["time"]).all()


@pytest.mark.parametrize(
    ("spelled", "zone"),
    [
        ("2026-12-18T12:00:00.25Z", None),
        ("2026-12-18 13:00:00.250+01:00", None),
        ("2026-12-18T12:00:00.250000000", None),
        ("2026-12-18 07:00:00.25", "America/New_York"),
        ("18.12.2026 13:00:00.25", "UTC+1"),
        ("12/18/2026 1:00:00.25 PM UTC+1", None),
        ("1797595200.25", None),
    ],
)
def test_spellings_of_one_moment(read, spelled, zone):
    assert_allclose(read(f"sensor,time\nm1,{spelled}", zone)["time"], [NOON], rtol=0, atol=1e-6)


def test_unordered_rows_come_out_in_order_across_batches(read, monkeypatch):
    monkeypatch.setattr(arrival_table, "BATCH", 7)
    times = np.random.default_rng(1).uniform(0, 9, 100)
    assert read("sensor,time\n" + "".join(f"m1,{time}\n" for time in times))["time"].tolist() == sorted(times)


def test_odd_rows_among_many_plain_ones_are_read_too(read):
    plain = [f"M{k % 8 + 1},{k}.5,{k % 30}" for k in range(20_000)]
    arrivals = read(
        "\n".join(["sensor,time,snr", *plain, ",,", '"m2","20000.5",', "sensor,time,snr", "m1,20001.5,inf"])
    )
    assert arrivals[["time", "sensor"]].tolist() == [(k + 0.5, k % 8) for k in range(20_000)] + [
        (20000.5, 1),
        (20001.5, 0),
    ]
    assert_allclose(arrivals["snr"], [*np.arange(20_000) % 30, np.nan, np.nan])


def test_units_are_passed_over_and_strength_may_be_missing(read):
    assert_allclose(read("Time (s),SNR (dB),Sensor\ns,dB,\n1.5,20,m1\n2.5,,m1\n3.5,NA,m1")["snr"], [20, np.nan, np.nan])


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("m9,1.0", "sensor 'm9' is not in array"),
        ("m1,nan", "not a finite number"),
        ("m1,inf", "not a finite number"),
        ("m1,", "time is empty"),
        ("m1,soon", "not a number"),
        ("m1,1,5", "decimal comma"),
        ("m1,1797595200250", "milliseconds"),
        ("m1,2026-12-18T12:00:00Z", "earlier rows give seconds"),
        ("m1," + "1" * 70_000, "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_row_is_named_with_file_and_line(read, row, said):
    for before in (1, 20_000):  # the second lies among rows that are read many at once
        with pytest.raises(InputError, match=f"table.csv, line {before + 2}: .*{re.escape(said)}"):
            read("sensor,time\n" + "m1,0.5\n" * before + f"{row}\n" + "m1,0.5\n" * 9)


def test_a_date_that_could_be_either_way_round_is_refused(read):
    with pytest.raises(InputError, match="day first or month first"):
        read("sensor,time\nm1,03/04/2026 12:00:00.5")
