"""Make the README's picture from the demo: python -m tests.browser.screenshot"""

import base64
import contextlib
import os
import re
import tempfile
import time
from pathlib import Path

from playwright.sync_api import expect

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
        demo_at(Path(folder) / "log", "--speed", 3, "--notify", receiver.url) as url,
        chromium() as browser,
    ):

        def shot(view, width, scheme, *awaited):
            page = browser.new_page(viewport={"width": width, "height": 760}, color_scheme=scheme)
            page.goto(f"{url}/#{view}")
            for text in awaited:
                expect(page.get_by_text(text).first).to_be_visible()
            return f'<img src="data:image/png;base64,{base64.b64encode(page.screenshot()).decode()}">'

        well = shot("now", 390, "light", "Recognised", "no sign of trouble")
        trends = shot("trends", 820, "light", "a day on average")
        shots = well, shot("now", 390, "dark", "Fall alarm: ", re.compile("^Not seen up$"), "Calling in"), trends
        sheet = browser.new_page(viewport={"width": 1664, "height": 792})
        sheet.set_content(f"<style>{STYLE}</style>{''.join(shots)}")
        sheet.screenshot(path=PICTURE)
