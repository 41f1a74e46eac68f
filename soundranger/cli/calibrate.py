"""`calibrate`: a better array file from the sounds themselves."""

import sys
import tomllib
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import isfinite, isnan

import numpy as np

from soundranger import limits
from soundranger.acquisition.corrections import corrected_chunks
from soundranger.calibration.channels import find_channels
from soundranger.calibration.clocks import find_clocks
from soundranger.calibration.levelling import levelled, turned
from soundranger.calibration.listening import OnsetRecorder
from soundranger.calibration.outcome import Outcome, Refusal, where_to_record
from soundranger.calibration.positions import find_positions
from soundranger.calibration.sounds import Mark, by_sensor, sounds_in
from soundranger.cli.common import input_chunks, refuse_unless, with_progress
from soundranger.cli.stopping import Stop
from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.config.loader import build_array, read_array
from soundranger.config.rewriting import rewritten
from soundranger.errors import InputError
from soundranger.text.times import time_of
from soundranger.text.units import length
from soundranger.text.writing import refuse_to_replace, replacing

MAX_OFFSET_S = 10.0
TRY_EVERY = 4  # sounds, live
ENOUGH = 0.01  # of the array's size: live, it ends once every sensor is known within this


def main(options: Namespace) -> None:
    _check_flags(options)
    if options.turn:
        return _turn(options)
    array = read_array(options.array, whole=False, unplaced=options.find == "positions")
    if len(array.ids) > limits.CORRELATED_SENSORS:
        raise InputError(f"{array.name}: at most {limits.CORRELATED_SENSORS} sensors are calibrated at once")
    recorder, marks = OnsetRecorder(array), [_mark(text, array) for text in options.source]
    solve = partial(_solve, options, array, recorder, marks)
    if options.inputs:
        recorder.hear_all(with_progress(input_chunks(options, array)))
    outcome = solve() if options.inputs else _live(options, array, recorder, solve)
    if outcome.frame == "arbitrary" and not array.placed.any():
        outcome = _level(options, array, outcome, recorder)
    notes = [f"The {options.find} are from `soundranger calibrate`, on {outcome.used} sounds.", *outcome.notes]
    text = rewritten(options.array, array, outcome.keys, notes, outcome.frame)
    if options.plot:
        from soundranger.reports.calibration import draw_calibration
        from soundranger.reports.figures import save

        save(draw_calibration(array, outcome, options.find), options.plot, [options.array, *options.inputs])
    _write(options, text, _report(array, outcome))


def _write(options: Namespace, text: str, report: Iterable[str]) -> None:
    refuse_to_replace(options.output, options.force)
    with replacing(options.output, options.inputs) as draft:
        draft.write_text(text, encoding="utf-8")
    print(*report, f"wrote {options.output}", sep="\n")


def _level(options: Namespace, array: Array, outcome: Outcome, recorder: OnsetRecorder) -> Outcome:
    """Return the outcome in the frame of the walls. A region says nothing in a frame that is yet to be chosen."""
    from soundranger.pipeline.wall_survey import walls_in

    keys = {
        key.lower(): value for key, value in tomllib.loads(rewritten(options.array, array, outcome.keys, [])).items()
    }
    keys.pop("region", None)
    return levelled(array, outcome, walls_in(build_array(keys, array.name), recorder.first_chunks))


def _turn(options: Namespace) -> None:
    array = read_array(options.array, whole=False)
    if array.projection or (array.dimensions == 2 and options.turn != "mirror"):
        raise InputError(f"{array.name}: --turn {options.turn} needs positions in metres, and in three dimensions")
    keys = turned(array, options.turn)
    said = ["Its [region] has not been turned."] * array.region_given
    _write(options, rewritten(options.array, array, keys, [f"Turned by `--turn {options.turn}` since."]), said)


def _check_flags(options: Namespace) -> None:
    """Before the user has clapped for minutes."""
    if options.turn and (options.inputs or options.device or options.rate or options.plot or options.source):
        raise InputError("--turn only rewrites the array file, and takes nothing but --output and --force")
    refuse_unless(not options.inputs, options, "device rate", "cannot go with input files")
    refuse_unless(options.find == "clocks", options, "max_offset", "goes with --find clocks")
    refuse_unless(options.find != "positions", options, "source", "goes with --find clocks or channels")
    if options.find == "clocks" and not options.inputs:
        raise InputError("--find clocks needs the recorders' files; the channels of one device share a clock")
    refuse_to_replace(options.output, options.force)
    if not options.output.absolute().parent.is_dir():
        raise InputError(f"{options.output}: cannot be written: no such folder")
    if options.plot:
        from soundranger.reports.figures import check_name

        check_name(options.plot)


def _mark(text: str, array: Array) -> Mark:
    where, _, when = text.partition("@")
    form = "LAT,LON[,ALT]" if array.projection else "X,Y[,Z]"
    try:
        numbers = [float(part) for part in where.split(",")]
    except ValueError:
        numbers = []
    if not array.dimensions <= len(numbers) <= 3 or not all(abs(one) < limits.COORDINATE_M for one in numbers):
        raise InputError(f"--source {text[:80]!r}: give {form}[@TIME], with {array.dimensions} numbers or more")
    if array.projection:
        numbers[:2] = array.projection.to_metres(*numbers[:2]).tolist()
    place = np.array([*numbers[: array.dimensions], array.region[0, 2]][:3])
    if not isfinite(place.sum()):
        raise InputError(f"--source {text[:80]!r} is no place; give {form}")
    return Mark(place, time_of(when, "--source") if when else None)


def _solve(options: Namespace, array: Array, recorder: OnsetRecorder, marks: list[Mark]) -> Outcome:
    if options.find == "positions":
        return find_positions(array, recorder.aligned())
    if options.find == "channels":
        return find_channels(array, recorder.aligned(), marks, recorder.on_channels)
    return find_clocks(array, recorder.arrivals, marks, options.max_offset or MAX_OFFSET_S)


def _live(options: Namespace, array: Array, recorder: OnsetRecorder, solve: Callable[[], Outcome]) -> Outcome:
    from soundranger.acquisition.capture import Capture

    stop, say, counted, tried = Stop(grace_s=60), partial(print, file=sys.stderr, flush=True), 0, 0
    with Capture(array, options.device, options.rate) as capture:
        say(f"listening to {capture.device.name!r}. Clap once a second, near each microphone and between them,")
        say("high and low. It stops when it knows enough; Ctrl-C stops it sooner.")
        for _ in recorder.pauses(stop.until_asked(corrected_chunks(capture.chunks(), array)), 3 * array.echo_s):
            if (count := len(sounds_in(array, by_sensor(recorder.arrivals, len(array.ids))))) == counted:
                continue
            counted, advice = count, ""
            if count >= tried + TRY_EVERY:
                tried = count
                try:
                    if (outcome := solve()).within_m.max() < ENOUGH * diameter(outcome.estimate.places):
                        return outcome
                    advice = where_to_record(array, outcome.estimate, int(outcome.within_m.argmax()))
                except Refusal as refusal:
                    advice = str(refusal)
            say(f"{count} usable sound{'s' * (count != 1)}" + f"; {advice}" * bool(advice))
    return solve()


def _report(array: Array, outcome: Outcome) -> Iterator[str]:
    width, (count, before, after) = max(map(len, array.ids)), outcome.held_out
    yield from (f"{name:{width}}  {said}" for name, said in zip(array.ids, outcome.said))
    yield ""
    if isnan(after):
        yield f"{outcome.used} sounds were used, too few to test the result on others."
    else:
        off = length(after) if isnan(before) else f"{length(before)} before, and {length(after)} after"
        yield f"{outcome.used} sounds were used. On {count} that were held out, an arrival's path was off by"
        yield f'{off}. Each "within" holds 95 times in 100.'
    yield from outcome.notes
