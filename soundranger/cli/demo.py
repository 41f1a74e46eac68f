"""`demo`: a simulated scene through the real pipeline, beside the truth."""

import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import dist, hypot
from pathlib import Path

import numpy as np

from soundranger.acquisition.pacing import paced
from soundranger.cli.common import refuse_unless
from soundranger.config.extras import Extras
from soundranger.messages.schema import Message, Sound, to_json_lines
from soundranger.numeric import Floats
from soundranger.pipeline.assembly import Pipeline
from soundranger.publishing.console import Console
from soundranger.simulation.moving import MovingScene, drone_over_a_field
from soundranger.simulation.scenes import RoomScene, claps_in_a_room, sound_chunks
from soundranger.simulation.scoring import Score, score_events, score_walls
from soundranger.simulation.track_scoring import score_tracks
from soundranger.simulation.voices import VoiceScene, birds_in_a_wood

Scene = RoomScene | VoiceScene | MovingScene

VIEW_CLAPS, VIEW_EVERY_S, VIEW_STEP_S, VIEW_BIRDS_S = 20, 1.0, 0.02, 30


def main(options: Namespace) -> None:
    refuse_unless(options.view, options, "port no_browser", "goes with --view")
    refuse_unless(options.scene != "drone", options, "walls", "needs the room of --scene claps")
    scene: Scene
    if options.scene == "drone":
        scene = drone_over_a_field(options.seed, VIEW_BIRDS_S if options.view else 10)
    elif options.scene == "birds":
        scene = birds_in_a_wood(options.seed, VIEW_BIRDS_S if options.view else 10)
    else:
        scene = (
            claps_in_a_room(options.seed, VIEW_CLAPS, every_s=VIEW_EVERY_S)
            if options.view
            else claps_in_a_room(options.seed)
        )
    if options.view:
        _show(scene, options)
        return
    pipeline, console = (
        Pipeline(scene.array, walls=options.walls, extras=Extras(isinstance(scene, MovingScene))),
        Console(),
    )
    messages = list(pipeline.messages(sound_chunks(scene.samples, scene.rate, scene.rate // 2)))
    if not console.table:
        console.show(messages, to_json_lines(messages))
    if isinstance(scene, MovingScene):
        lines = _compare_tracks(scene, messages)
    elif isinstance(scene, VoiceScene):
        lines = _compare_songs(scene, messages)
    else:
        lines = _compare_events(scene, messages) + (_compare_walls(scene, messages) if options.walls else [])
    print("\n".join(lines), file=sys.stdout if console.table else sys.stderr)


def _point(position: Sequence[float], form: str) -> str:
    return " ".join(format(value, form) for value in position)


def _beside_truth(
    truth: Floats, score: Score[Sound], what: str, form: str, heading: str, details: Callable[[Sound, float], str]
) -> list[str]:
    """`details` gives the columns under `heading`, from an event and the metres that it is off."""
    lines = ["", f"{'time s':>7}   {'true x y z, m':17}   {'found':17}   {heading}"]
    for number, (when, *place) in enumerate(truth.tolist()):
        found = "missed"
        if event := score.found.get(number):
            found = f"{_point(event['position'], form)}   {details(event, dist(place, event['position']))}"
        lines.append(f"{when:7.3f}   {_point(place, form)}   {found}")
    return [*lines, "", f"Found {len(score.found)} of {len(truth)} {what}, and {len(score.ghosts)} that never were."]


def _compare_events(scene: RoomScene, messages: list[Message]) -> list[str]:
    score = score_events(messages, scene.events, 0.1, 0.002)
    return [
        f"{len(scene.array.ids)} simulated microphones hear {len(scene.events)} claps and their echoes in an attic.",
        *_beside_truth(scene.events, score, "claps", "z5.2f", "off by", lambda _, off_m: f"{1000 * off_m:4.1f} mm"),
    ]


def _compare_songs(scene: VoiceScene, messages: list[Message]) -> list[str]:
    def details(event: Sound, off_m: float) -> str:
        band = " to ".join(f"{hertz / 1000:.1f}" for hertz in event["band_hz"])
        return f"{off_m:4.1f} m   {event['duration']:.1f} s   {band}"

    score = score_events(messages, scene.events, 5.0, 0.6)
    return [
        f"{len(scene.array.ids)} simulated recorders hear {len(scene.events)} songs in a wood.",
        *_beside_truth(scene.events, score, "songs", "z5.1f", "off by   lasts   kHz", details),
    ]


def _compare_tracks(scene: MovingScene, messages: list[Message]) -> list[str]:
    score, lines = (
        score_tracks(messages, scene),
        ["", f"{'time s':>7}   {'true x y z, m':17}   {'found':17}   off by   speed"],
    )
    for point in score.points[0][::8]:
        true = scene.movers[0].course(np.array([point["time"]]))[0].tolist()
        found = f"{_point(point['position'], 'z5.1f')}   {dist(true, point['position']):4.2f} m"
        lines.append(f"{point['time']:7.3f}   {_point(true, 'z5.1f')}   {found}   {hypot(*point['velocity']):4.1f} m/s")
    tracks = len({message["id"] for message in messages if message["type"] == "track"})
    return [
        f"{len(scene.array.ids)} simulated recorders hear a drone that circles above them.",
        *lines,
        "",
        f"Followed for {100 * score.followed:.0f} % of the time, in {tracks} track{'s' * (tracks != 1)}, "
        f"with {len(score.ghosts)} points where it never was.",
    ]


def _compare_walls(scene: RoomScene, messages: list[Message]) -> list[str]:
    score, lines = score_walls(messages, scene.room, 0.05, 2), ["", f"{'true wall: normal, offset m':29}   found"]
    for number, (normal, offset) in enumerate(zip(scene.room.normals.tolist(), scene.room.offsets)):
        wall = score.found.get(number)
        found = f"{_point([*wall['normal'], wall['offset']], 'z6.3f')}" if wall else "missed"
        lines.append(f"{_point([*normal, offset], 'z6.3f'):29}   {found}")
    return [
        *lines,
        "",
        f"Found {len(score.found)} of {len(scene.room.offsets)} walls, and {len(score.ghosts)} that are not there.",
    ]


def _show(scene: Scene, options: Namespace) -> None:
    from soundranger.reports.clip_sources import ClipSources
    from soundranger.web.feed import Feed
    from soundranger.web.server import serve
    from soundranger.web.site import Showing

    with tempfile.TemporaryDirectory() as clips, ThreadPoolExecutor(1) as worker:
        feed, pipeline = (
            Feed(),
            Pipeline(
                scene.array,
                walls=options.walls,
                extras=Extras(isinstance(scene, MovingScene)),
                clips=Path(clips),
                worker=worker,
            ),
        )
        pipeline.warm_up()

        def play() -> None:
            feed.add([pipeline.describe()])
            status_at = 0.0
            for chunk in paced(sound_chunks(scene.samples, scene.rate, round(VIEW_STEP_S * scene.rate)), VIEW_STEP_S):
                if feed.closed:
                    return
                feed.add(pipeline.push(chunk))
                if chunk.watermark >= status_at:
                    status_at += 1.0
                    feed.add([pipeline.status({"time": time.time(), "overflows": 0, "lag": 0.0})])
            feed.add(pipeline.finish())

        serve(Showing("demo", False, ClipSources([Path(clips)])), feed, play, options.port, not options.no_browser)
