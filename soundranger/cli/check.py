"""`check`: judge an array's geometry and its channels."""

from argparse import Namespace
from collections.abc import Iterator
from time import monotonic

import numpy as np

from soundranger.acquisition.inputs import list_recordings
from soundranger.acquisition.playback import recording_chunks
from soundranger.acquisition.understood import about_arrivals, about_recordings
from soundranger.cli.common import input_chunks, refuse_unless, with_progress, zone_of
from soundranger.config.array import Array
from soundranger.config.layout import extents
from soundranger.config.loader import load_array
from soundranger.detection.channels import Channel, judge_channels
from soundranger.localization.geometry import forecast, judged_box
from soundranger.stream import Chunk

PLACES = 3000
THIN = 0.1  # of the array's length
LISTEN_S = 3.0


def main(options: Namespace) -> None:
    refuse_unless(not options.inputs, options, "device rate", "cannot go with input files")
    array = load_array(options.array)
    print(f"{array.name}: {len(array.ids)} sensors in {array.dimensions} dimensions; sound at {array.speed:.1f} m/s")
    print("\n".join(_geometry(array)))
    if options.plot:
        from soundranger.reports.error_map import draw_error_map
        from soundranger.reports.figures import save

        save(draw_error_map(array), options.plot, [options.array, *options.inputs])
    if options.device:
        print("\n".join(_channels(array, judge_channels(_listen(array, options), array.ids))))
    elif not options.inputs:
        return
    elif (recordings := list_recordings(options.inputs, array, zone_of(options), options.name_format)) is not None:
        print("", *about_recordings(recordings, array), sep="\n", flush=True)
        print("\n".join(_channels(array, judge_channels(with_progress(recording_chunks(recordings)), array.ids))))
    else:
        print("", *about_arrivals(with_progress(input_chunks(options, array)), array), sep="\n")


def _geometry(array: Array) -> Iterator[str]:
    axes, box, spread = array.dimensions, judged_box(array), extents(array.places[:, : array.dimensions])
    seen = forecast(array, np.random.default_rng(0).uniform(box[0], box[1], (PLACES, 3)))
    covered, warnings = np.isfinite(seen.errors), []
    size = " x ".join(f"{width:.4g}" for width in (box[1] - box[0])[:axes])
    space = "region" if array.region_given else "around the sensors"
    yield f"{space}: {size} m; timing error {1000 * array.errors.timing_s:.3g} ms"
    if covered.any():
        best, median, poor = np.percentile(seen.errors[covered], [10, 50, 90])
        yield f"expected error: {median:.2g} m; under {best:.2g} m in the best tenth, over {poor:.2g} m in the worst"
    if spread[1] < THIN * spread[0]:
        warnings.append(
            "the sensors are nearly collinear, so the direction around their line is ill known; move some aside"
        )
    elif axes == 3 and spread[2] < THIN * spread[0]:
        warnings.append(
            "the array is flat, so distance from its plane is ill known; vary the heights, or use dimensions = 2"
        )
    if seen.ambiguous.mean() >= 0.01:
        warnings.append(
            f"ambiguous in {seen.ambiguous.mean():.0%} of the space, where two positions fit alike; "
            "add a sensor, or give a [region] that holds only one of them"
        )
    if covered.mean() < 0.99:
        warnings.append(f"{1 - covered.mean():.0%} of the space has fewer than {array.needed} sensors within max_range")
    if len(array.ids) == array.needed:
        warnings.append("no sensor to spare: an event that one of them misses is lost")
    yield from [f"warning: {warning}" for warning in warnings] or ["the geometry is good"]


def _listen(array: Array, options: Namespace) -> Iterator[Chunk]:
    from soundranger.acquisition.capture import Capture

    with Capture(array, options.device, options.rate) as capture:
        until = None
        for chunk in capture.chunks():
            until = until or monotonic() + LISTEN_S
            if monotonic() > until:
                return
            yield chunk


def _channels(array: Array, channels: list[Channel | None]) -> Iterator[str]:
    width = max(len("sensor"), *map(len, array.ids))
    yield f"\n{'sensor':{width}}  channel  level dBFS  peak dBFS"
    for name, number, channel in zip(array.ids, array.channels, channels):
        said = (
            f"{channel.level_dbfs:10.1f}  {channel.peak_dbfs:9.1f}  {', '.join(channel.faults) or 'ok'}"
            if channel
            else "no sound"
        )
        yield f"{name:{width}}  {number:7}  {said}"
