"""What the map draws: bearings, alternatives, a room, density, names, and what lies under it."""

import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from PIL import Image, ImageDraw
from playwright.sync_api import expect

from soundranger.config.loader import build_array
from tests.support.browser import EVENT, INK, MARKUP, column, pixels, spots
from tests.support.commands import of_type, wait_until
from tests.support.logs import long_log, town, write_log
from tests.support.streams import ROOM, field_array, from_arrivals, from_sound, heard, room_array

GREEN, PAPER = (0, 200, 0), (236, 232, 220)


def middle(canvas, colour):
    return np.mean(wait_until(lambda: spots(canvas, colour).tolist(), 30), axis=0)


def azimuths(points, origin):
    east, south = (points - origin).T
    return np.degrees(np.arctan2(east, -south))[np.hypot(east, south) > 60] % 360


def test_a_boards_bearing_is_a_wedge_on_the_plan_and_the_compass_and_no_place(page, view, tmp_path):
    array = build_array({"board": "uma-16", "medium": {"speed": 343}})
    arrivals = heard(array.positions, (3 * np.sin(2.0), 3 * np.cos(2.0), 1.5), 1.0, 30)
    arrivals["time"] += np.random.default_rng(0).normal(0, 4e-6, len(arrivals))
    view(write_log(tmp_path / "log.jsonl", from_arrivals(array, arrivals)))
    plan, compass = page.locator("#plan"), page.locator("#compass")
    expect(page.locator("#key-wedge")).to_be_visible()
    expect(page.locator("#side")).to_be_hidden()
    assert column(page, "x") == ["\N{EN DASH}"] and float(
        column(page, "azimuth")[0].partition("°")[0]
    ) == pytest.approx(114.6, abs=2)
    wedge = spots(plan, EVENT, (30, 190))
    assert np.median(azimuths(wedge, wedge[wedge[:, 0].argmin()])) == pytest.approx(114.6, abs=3)
    box, dot = compass.bounding_box(), middle(compass, EVENT)
    assert azimuths(dot[None], (box["width"] / 2, box["height"] / 2 - 4)) == pytest.approx([114.6], abs=3)
    compass.click(position={"x": dot[0], "y": dot[1]})
    expect(page.locator("#details")).to_contain_text("Azimuth and elevation 11")
    expect(page.locator("#details")).not_to_contain_text("At ")


def test_a_line_of_sensors_has_a_wedge_on_each_side(page, view, tmp_path):
    array = room_array(np.outer([0, 0.05, 0.12, 0.2, 0.31, 0.4], (1, 0, 0)))
    view(write_log(tmp_path / "log.jsonl", from_arrivals(array, heard(array.positions, (5.2, 8.66, 0), 1.0, 30))))
    expect(page.locator("#list")).to_contain_text("from the line")
    expect(page.locator("#key-wedge")).to_be_visible()
    box = (compass := page.locator("#compass")).bounding_box()
    angles = azimuths(spots(compass, EVENT, (20, 255)), (box["width"] / 2, box["height"] / 2 - 4))
    assert [np.median(angles[angles < 90]), np.median(angles[angles > 90])] == pytest.approx([30, 150], abs=3)


def test_the_other_root_is_drawn_and_named(page, view, tmp_path):
    array = field_array(np.array([[0, 0, 0], [300, 0, 0], [100, 250, 0]], float))
    found = from_arrivals(array, heard(array.positions, (-60, -40, 0), 5.0, 45))
    ((other,),) = [event["alternatives"] for event in of_type("event", found)]
    view(write_log(tmp_path / "log.jsonl", found))
    expect(page.locator("#key-other")).to_be_visible()
    assert column(page, "95 %")[0].startswith("✕")
    page.locator("#list tbody tr").click()
    expect(page.locator("#details")).to_contain_text("fits as well")
    if "bearing" not in other:
        expect(page.locator("#details")).to_contain_text(f"Ambiguous: {other['position'][0]:.1f}")


def test_a_rooms_sizes_come_from_its_walls_and_echoes_show_when_asked(page, view, scene, tmp_path):
    view(write_log(tmp_path / "log.jsonl", from_sound(scene.array, scene.samples, walls=True)))
    expect(page.locator("#room")).to_contain_text("2 walls face no other")
    sizes = sorted(page.locator("#room p:not(.hint)").all_inner_texts())
    assert sizes[0].startswith("6.00 ± 0.0") and sizes[1] == "about 3.2 m high; the two are 7° from parallel"
    assert len(spots(page.locator("#plan"), INK)) > 1000
    page.get_by_label("Echoes").check()
    expect(page.locator("#key-echo")).to_be_visible()
    page.get_by_label("Echoes").uncheck()


def test_too_many_for_dots_are_a_density_until_one_zooms_in(page, view, tmp_path):
    view(long_log(tmp_path / "log.jsonl", 20_000))
    plan = page.locator("#plan")
    expect(page.locator("#drawn")).to_contain_text("Density of 20,000 in view")
    image = pixels(plan)
    assert len(np.unique(image[image[..., 3] > 200][:, :3], axis=0)) > 15 and page.locator("#list tr").count() < 30
    for _ in range(8):
        plan.press("+")
    expect(page.locator("#key-event")).to_be_visible()
    plan.click()
    expect(page.locator("#details h2")).to_contain_text("Event")
    page.get_by_role("button", name="All", exact=True).click()
    expect(page.locator("#drawn")).to_contain_text("Density")


def test_every_sensor_of_a_crowd_has_its_name(page, view, tmp_path):
    array = room_array(np.vstack([ROOM, ROOM[0] + np.random.default_rng(0).normal(0, 0.02, (16, 3))]))
    page.add_init_script(
        """const write = CanvasRenderingContext2D.prototype.fillText; window.written = {};
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            if (this.canvas.id === "plan") written[text] = [x, y, this.measureText(text).width];
            write.call(this, text, x, y);
        };"""
    )
    view(write_log(tmp_path / "log.jsonl", from_arrivals(array, heard(array.positions, (2, 2, 1), 1.0))))
    expect(page.locator("#key-event")).to_be_visible()
    x, y, wide = np.array([page.evaluate("written")[name] for name in array.ids]).T
    covers = (x[:, None] < x + wide) & (x < (x + wide)[:, None]) & (abs(y[:, None] - y) < 11)
    assert covers.sum() == len(array.ids)


@pytest.mark.parametrize(
    ("corners", "mark"), [("-1,6 7,-1", (3 / 8, 3 / 7)), ("7,6 7,-1 -1,-1", (3 / 7, 5 / 8))], ids=["upright", "turned"]
)
def test_a_floor_plan_lies_under_the_map_by_its_corners(page, view, tmp_path, corners, mark):
    picture = Image.new("RGB", (800, 800), PAPER)
    ImageDraw.Draw(picture).circle(800 * np.array(mark), 25, GREEN)
    picture.save(tmp_path / "plan.png")
    log = write_log(tmp_path / "log.jsonl", from_arrivals(room_array(), heard(ROOM, (2, 3, 1), 1.0)))
    view(log, "--picture", tmp_path / "plan.png", "--corners", corners, "--credit", MARKUP)
    assert middle(page.locator("#plan"), GREEN) == pytest.approx(middle(page.locator("#plan"), EVENT), abs=2)
    expect(page.locator("#credit")).to_have_text(MARKUP)
    expect(page.locator("#alerts")).to_be_empty()


def test_an_aerial_picture_goes_by_degrees_and_wrong_corners_are_told(page, view, tmp_path):
    picture, (_, event) = Image.new("RGB", (800, 600), PAPER), (found := town([(5, 200, 180)]))
    ImageDraw.Draw(picture).circle((200, 450), 25, GREEN)
    picture.save(photo := tmp_path / "photo.webp", lossless=True)
    log, lat, lon = write_log(tmp_path / "log.jsonl", found), event["lat"], event["lon"]
    view(log, "--picture", photo, "--corners", f"{lat + 0.003},{lon - 0.002} {lat - 0.001},{lon + 0.006}")
    assert middle(page.locator("#plan"), GREEN) == pytest.approx(middle(page.locator("#plan"), EVENT), abs=2)
    view(log, "--picture", photo, "--corners", f"{lat + 0.1},{lon} {lat + 0.11},{lon + 0.01}")
    expect(page.locator("#alerts p")).to_contain_text(["m from the sensors; check --corners", "mirrored"])


@pytest.fixture
def tile_server():
    """Tiles to zoom 16, with a green disc at `mark`."""

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            _, name, *numbers = self.path.removesuffix(".png").split("/")
            (z, x, y), (lat, lon) = map(int, numbers), server.mark
            if name != "map" or z > 16:
                return self.send_error(404)
            share = np.array([lon / 360 + 0.5, 0.5 - np.arcsinh(np.tan(np.radians(lat))) / (2 * np.pi)])
            tile, file = Image.new("RGB", (256, 256), PAPER if (x + y) % 2 else "white"), io.BytesIO()
            ImageDraw.Draw(tile).circle(256 * (share * 2**z - (x, y)) - 0.5, 12, GREEN)
            tile.save(file, "PNG")
            self.send_response(200)
            self.end_headers()
            self.wfile.write(file.getvalue())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_tiles_lie_where_they_belong_also_beyond_the_servers_deepest_and_a_wrong_address_is_told(
    page, view, tile_server, tmp_path
):
    _, event = found = town([(5, 260, 310)])
    tile_server.mark, host = (event["lat"], event["lon"]), f"127.0.0.1:{tile_server.server_port}"
    log, plan = write_log(tmp_path / "log.jsonl", found), page.locator("#plan")
    view(log, "--tiles", f"http://{host}/none/{{z}}/{{x}}/{{y}}.png")
    expect(page.locator("#alerts")).to_have_text(f"No tiles come from {host}; check --tiles.")
    view(log, "--tiles", f"http://{host}/map/{{z}}/{{x}}/{{y}}.png")
    expect(page.locator("#credit")).to_have_text(f"Map: {host}")
    wait_until(lambda: np.abs(middle(plan, GREEN) - middle(plan, EVENT)).max() < 2, 20)
    page.get_by_role("button", name="Zoom in").click()
    wait_until(
        lambda: len(spots(plan, GREEN)) > 1500 and np.abs(middle(plan, GREEN) - middle(plan, EVENT)).max() < 3, 20
    )
