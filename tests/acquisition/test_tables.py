"""Each tool's table of detections, read and put at the right time."""

import pytest

from soundranger import InputError, limits, load_array
from soundranger.acquisition.inputs import open_inputs
from soundranger.acquisition.tables.listing import Tables
from soundranger.text.times import parse_zone
from tests.support.woods import DAWN, add_files, array_in

LATER = "m2_20260514$063000"
RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tSpecies"
BIRDNET = "Start (s),End (s),Scientific name,Common name,Confidence,File\n"
SCORES = "file,start_time,end_time,Robin,Wren\n"


@pytest.fixture(scope="module")
def wood(tmp_path_factory):
    """Files of nine seconds at 06:00, 06:30 and 07:00."""
    folder = tmp_path_factory.mktemp("wood")
    for clock in ("060000", "063000", "070000"):
        add_files(folder, clock, [])
    return load_array(array_in(folder)), folder / "cards"


def windows(wood, *paths, least=None):
    found = open_inputs([wood[1]], wood[0], parse_zone("UTC"), windows=Tables(paths, least)).windows
    return [
        (round(one.start - DAWN, 3), round(one.end - one.start, 3), one.label, one.confidence, one.sensor)
        for one in found
    ]


def written(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding)
    return path


FORMS = {
    "birdnet": ("a.csv", f"{BIRDNET}3.0,6.0,E. rubecula,Robin,0.8,D:\\cards\\m2\\{LATER}.WAV\n", 0.8),
    "birdnet's labels": (f"{LATER}.BirdNET.results.txt", "3.0\t6.0\tRobin\t0.8000\n", 0.8),
    "hawkears": (f"{LATER}_scores.txt", "3.00\t6.00\tRobin;0.800\n", 0.8),
    "hawkears' csv": ("a.csv", f"recording,name,start_time,end_time,score\n{LATER},Robin,3,6,0.8\n", 0.8),
    "kaleidoscope": (
        "a.csv",
        f"INDIR,FOLDER,IN FILE,OFFSET,DURATION,TOP1MATCH*,MANUAL ID\nD:\\a,m2,{LATER}.wav,3,3,Wren,Robin\n"
        f"D:\\a,m2,{LATER}.wav,0,1,Noise,\n",
        None,
    ),
    "chirpity": (
        "a.csv",
        "File,Start (s),Detection start,Detection end,Common name,Confidence\n"
        f"/a/{LATER}.flac,3,5/4/2026 12:59:58 PM,5/4/2026 1:00:01 PM,Robin,80%\n",
        0.8,
    ),
    "opensoundscape's 0 and 1": ("a.csv", f"{SCORES}{LATER}.wav,0,3,0,0\n{LATER}.wav,3,6,1,0\n", None),
    "its scores": ("a.csv", f"{SCORES}{LATER}.wav,0,3,0.02,0.1\n{LATER}.wav,3,6,0.8,0.3\n", 0.8),
    "with remarks": ("a.csv", f"file,start_time,end_time,Robin,remark\n,s,s,,\n{LATER}.wav,3,6,0.8,2nd visit\n", 0.8),
    "its logits": ("a.csv", f"{SCORES}{LATER}.wav,3,6,1.386294,-0.4\n", pytest.approx(0.8)),
    "batdetect2": (f"{LATER}.wav.csv", "id,det_prob,start_time,end_time,class,class_prob\n0,0.9,3,6,Robin,0.8\n", 0.8),
    "raven": (f"{LATER}.Table.1.selections.txt", f"{RAVEN}\n1\tS\t1\t3\t6\tRobin\n", None),
    "raven's sequence": ("m2_20260514$060000.Table.1.selections.txt", f"{RAVEN}\n1\tS\t1\t12\t15\tRobin\n", None),
    "with its file": ("a.txt", f"{RAVEN}\tBegin File\n1\tS\t1\t12\t15\tRobin\t{LATER}.wav\n", None),
    "of that file alone": ("a.txt", f"{RAVEN}\tBegin File\n1\tS\t1\t3\t6\tRobin\t{LATER}.wav\n", None),
    "a score in percent": ("a.csv", f"file,start,end,label,confidence\n{LATER},3,6,Robin,80\n", 0.8),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(("name", "text", "confidence"), FORMS.values(), ids=FORMS)
def test_each_tools_row_lands_in_its_own_recording(wood, tmp_path, name, text, confidence, encoding):
    assert windows(wood, written(tmp_path / name, text, encoding)) == [(1803, 3, "Robin", confidence, 1)]


def test_tables_and_folders_add_up_and_a_threshold_leaves_rows_out(wood, tmp_path, caplog):
    one = written(tmp_path / "a.csv", f"{BIRDNET}0,3,a,Owl,0.2,{LATER}.wav\n")
    written(tmp_path / "all" / "m1_20260514$070000_scores.txt", "3\t6\tWren;0.9\n")
    written(tmp_path / "all" / "BirdNET_analysis_params.csv", "File splitting duration,Segment length\n600,3\n")
    assert [row[2] for row in windows(wood, one, tmp_path / "all", one)] == ["Owl", "Wren"]
    assert "analysis_params.csv: no header" in caplog.text
    assert windows(wood, one, tmp_path / "all", least=0.5) == [(3603, 3, "Wren", 0.9, 0)]


def test_a_long_row_is_searched_in_pieces(wood, tmp_path):
    assert [row[:2] for row in windows(wood, written(tmp_path / f"{LATER}.txt", "0\t45\tFrog\n"))] == [
        (1800, 15),
        (1815, 15),
        (1830, 15),
    ]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("marks.txt", "3\t6\tRobin\n", "does not say which recording.*add a column `File`"),
        ("m2_20260515$063000_scores.txt", "3\t6\tRobin\n", "named after a recording that is not among the inputs"),
        ("a.txt", f"{RAVEN}\tBegin File\n1\tS\t1\t30\t31\tRobin\t{LATER}.wav\n", "add the measurement `File Offset"),
        ("a.csv", f"{BIRDNET}0,3,a,Owl,0.2,{LATER}.wav\n0,3,a,Owl,0.2,\n", "line 3: names no file"),
        ("a.csv", f"{SCORES}{LATER}.wav,0,3,0,0\n{LATER}.wav,3,6,x,0\n", "line 3: Robin 'x' is not a number"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(wood, tmp_path, name, text, said):
    with pytest.raises(InputError, match=said):
        windows(wood, written(tmp_path / name, text))


def test_the_limit_is_on_all_tables_together(wood, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WINDOWS", 3)
    for tool in "ab":
        written(tmp_path / f"{LATER}.{tool}.txt", "0\t1\n1\t2\n")
    with pytest.raises(InputError, match=r"b\.txt, line 2: more than 3 windows"):
        windows(wood, tmp_path)
