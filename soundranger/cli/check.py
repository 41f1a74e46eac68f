"""`check`: judge an array's geometry and its channels."""

from argparse import Namespace
from collections.abc import Iterator
from time import monotonic

from soundranger.acquisition.description import about_arrivals, about_recordings
from soundranger.acquisition.inputs import list_recordings
from soundranger.acquisition.playback import recording_chunks
from soundranger.cli.common import input_chunks, refuse_unless, with_progress, zone_of
from soundranger.config.array import Array
from soundranger.config.chosen import chosen
from soundranger.config.loader import load_array
from soundranger.detection.channels import Channel, judge_channels
from soundranger.flow.chunks import Chunk
from soundranger.reports.verdict import verdict

LISTEN_S = 3.0


def main(options: Namespace) -> None:
    refuse_unless(not options.inputs, options, "device rate", "cannot go with input files")
    array = load_array(options.array)
    print(f"{array.name}: {len(array.ids)} sensors in {array.dimensions} dimensions; sound at {array.speed:.1f} m/s")
    print("\n".join([*verdict(array), *([chosen(array)] if array.automatic else [])]))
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
