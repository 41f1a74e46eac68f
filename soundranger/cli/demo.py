"""`demo`: a simulated room through the real pipeline, beside the truth."""

import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from math import dist
from pathlib import Path

from soundranger.acquisition.pacing import paced
from soundranger.followers import chosen_followers
from soundranger.pipeline import Pipeline
from soundranger.publishing.console import Console
from soundranger.publishing.messages import Message, to_json_lines
from soundranger.simulation.scenes import RoomScene, claps_in_a_room
from soundranger.simulation.scoring import score_events, score_walls
from soundranger.simulation.sound import RATE

VIEW_CLAPS, VIEW_EVERY_S, VIEW_STEP_S = 20, 1.0, 0.02


def main(options: Namespace) -> None:
    if options.view:
        _show(claps_in_a_room(options.seed, VIEW_CLAPS, every_s=VIEW_EVERY_S), options.walls)
        return
    scene, console = claps_in_a_room(options.seed), Console()
    messages = list(Pipeline(scene.array, chosen_followers(scene.array, options.walls)).messages(scene.chunks()))
    if not console.table:
        console.show(messages, to_json_lines(messages))
    lines = _compare_events(scene, messages) + (_compare_walls(scene, messages) if options.walls else [])
    print("\n".join(lines), file=sys.stdout if console.table else sys.stderr)


def _point(position: Sequence[float], form: str = "5.2f") -> str:
    return " ".join(format(value, form) for value in position)


def _compare_events(scene: RoomScene, messages: list[Message]) -> list[str]:
    score = score_events(messages, scene.events, 0.1, 0.002)
    lines = [
        f"{len(scene.array.ids)} simulated microphones hear {len(scene.events)} claps and their echoes in an attic.",
        "",
        f"{'time s':>7}   {'true x y z, m':17}   {'found':17}   off by",
    ]
    for number, (when, *place) in enumerate(scene.events.tolist()):
        event = score.found.get(number)
        found = f"{_point(event['position'])}   {1000 * dist(place, event['position']):4.1f} mm" if event else "missed"
        lines.append(f"{when:7.3f}   {_point(place)}   {found}")
    return [
        *lines,
        "",
        f"Found {len(score.found)} of {len(scene.events)} claps, and {len(score.ghosts)} that never were.",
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


def _show(scene: RoomScene, walls: bool) -> None:
    from soundranger.web.feed import Feed
    from soundranger.web.server import serve

    with tempfile.TemporaryDirectory() as clips, ThreadPoolExecutor(1) as worker:
        pipeline = Pipeline(scene.array, chosen_followers(scene.array, walls, Path(clips), worker))
        pipeline.warm_up()

        def play(feed: Feed) -> None:
            feed.add([pipeline.describe()])
            status_at = 0.0
            for chunk in paced(scene.chunks(round(VIEW_STEP_S * RATE)), VIEW_STEP_S):
                if feed.closed:
                    return
                feed.add(pipeline.push(chunk))
                if chunk.watermark >= status_at:
                    status_at += 1.0
                    feed.add([pipeline.status({"time": time.time(), "overflows": 0, "lag": 0.0})])
            feed.add(pipeline.finish())

        serve("demo", play, [Path(clips)], live=False)
