"""Make the README's picture from the demo: python -m tests.browser.screenshot"""

import base64
import contextlib
import io
import os
import re
import tempfile
import time
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from harness.broker import Mosquitto
from harness.browser import chromium, demo_at
from harness.services.web import Receiver

PICTURE = Path(__file__).parents[2] / "docs" / "page.png"
STYLE = (
    "body { margin: 0; padding: 16px; display: flex; gap: 16px; background: #dde6e9 } "
    "img { height: 760px; border-radius: 12px; box-shadow: 0 1px 6px #0004 }"
)

if __name__ == "__main__":
    # In the afternoon, when the day has something to show.
    os.environ["TZ"] = f"UTC{(time.gmtime().tm_hour - 16 + 12) % 24 - 12}"
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(Receiver()) as receiver,
        contextlib.closing(Mosquitto(Path(folder))) as broker,
        contextlib.ExitStack() as demo,
        chromium() as browser,
    ):
        broker.start()
        arguments = "--speed", 3, "--no-browser", "--broker", broker.url, "--notify", receiver.url
        url = demo.enter_context(demo_at(Path(folder) / "log", *arguments))

        def shot(view, width, scheme, *awaited):
            page = browser.new_page(viewport={"width": width, "height": 760}, color_scheme=scheme)
            # A real hub has no buttons that direct the wearer.
            page.route("**/controls.js", lambda route: route.fulfill(body="", content_type="text/javascript"))
            page.goto(f"{url}/#{view}")
            for text in awaited:
                expect(page.get_by_text(text).first).to_be_visible()
            if view == "trends":
                page.locator("#trends").evaluate("charts => scrollTo(0, charts.offsetTop - 12)")
            return f'<img src="data:image/png;base64,{base64.b64encode(page.screenshot()).decode()}">'

        well = shot("now", 390, "light", "Recognised", "no sign of trouble")
        trends = shot("trends", 820, "light", "a day on average")
        shots = well, shot("now", 390, "dark", "Fall alarm: ", re.compile("^Not seen up$"), "Calling in"), trends
        sheet = browser.new_page(viewport={"width": 1664, "height": 792})
        sheet.set_content(f"<style>{STYLE}</style>{''.join(shots)}")
        picture = Image.open(io.BytesIO(sheet.screenshot())).convert("RGB")
        picture.quantize(256, dither=Image.Dither.NONE).save(PICTURE, optimize=True)
