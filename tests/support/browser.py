"""A real Chromium, and what its canvases show."""

import io
import shutil
from base64 import b64decode
from contextlib import closing, contextmanager

import numpy as np
from PIL import Image
from playwright.sync_api import Error, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
WIDE, PHONE = {"width": 1400, "height": 900}, {"width": 390, "height": 844}
EVENT, FAULT, INK = (217, 72, 15), (194, 0, 122), (34, 43, 51)
MARKUP = "<script>document.title='run'</script><img src=x>"


@contextmanager
def chromium():
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)) as one,
    ):
        yield one


def address_of(server):
    line = server.stdout.readline()
    assert "http" in line, server.stderr.read()
    return next(word for word in line.split() if word.startswith("http"))


def pixels(canvas):
    """(rows, columns, 4), as drawn."""
    try:
        data = b64decode(canvas.evaluate("canvas => canvas.toDataURL()").partition(",")[2])
    except Error:  # tiles from another origin make it unreadable to scripts
        data = canvas.screenshot()
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGBA")).astype(int)


def spots(canvas, colour, opacity=(200, 255)):
    """The x and y of each pixel of that colour."""
    image = pixels(canvas)
    alike = (np.abs(image[..., :3] - colour) < 12).all(axis=2)
    return np.argwhere(alike & (opacity[0] <= image[..., 3]) & (image[..., 3] <= opacity[1]))[:, ::-1] + 0.5


def column(page, title):
    """The texts in view under a heading of the table."""
    return page.locator("#list table").evaluate(
        """(table, title) => {
            const at = [...table.tHead.rows[0].cells].findIndex((cell) => cell.textContent.startsWith(title));
            return [...table.tBodies[0].rows].map((row) => row.cells[at]?.textContent);
        }""",
        title,
    )


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    return started.value.path().read_text(encoding="utf-8-sig")
