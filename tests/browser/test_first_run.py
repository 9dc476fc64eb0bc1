"""From an empty hub to a ringing phone, and the settings after that, in Chromium at a phone's size."""

import os
import re
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from gaithub_nodes import EmulatedNode, Motion, Stand, Walk, Walker
from harness.bluez import bluez_in_thread
from harness.broker import HOST, free_port, wait_for
from harness.browser import PHONE, assert_usable, chromium, watched_page
from harness.command import running
from harness.first_run import CONTACT, IDENTIFIER, NAME, walk_through
from harness.services.ntfy import Ntfy

pytestmark = pytest.mark.slow
SHAKEN_S = 150


def shaken_and_then_worn():
    walk = Walker().perform(Walk(SHAKEN_S + 150)).motions["waist"]
    values = walk.values.copy()
    values[:, 0] += 15 * np.sin(2 * np.pi * 4 * walk.times) * (walk.times < SHAKEN_S)
    return Motion(walk.times, values)


def test_from_an_empty_hub_to_an_answered_test_alarm_and_on_to_the_settings(tmp_path):
    port, log, config = free_port(), tmp_path / "hub.log", tmp_path / "gaithub.toml"
    config.write_text(
        f'# Written by the installer.\n[hub]\nstate_dir = "{tmp_path}/state"\n[mqtt]\nenabled = false\n'
        f'[web]\nlisten = "{HOST}:{port}"\nrequire_login = true\n[push]\nlisten = "{HOST}:{free_port()}"\n'
    )
    spare = EmulatedNode(Walker().perform(Stand(10)).motions["waist"], repeat=True)
    worn, ntfy = EmulatedNode(shaken_and_then_worn()), Ntfy()

    async def put_it_on():
        worn.timeline.motion_offset_s = SHAKEN_S - worn.timeline.now()

    with (
        bluez_in_thread([spare, worn], delays=False) as (_, start),
        running(log, "run", "--config", config),
        chromium() as browser,
        watched_page(browser, viewport=PHONE, timezone_id="Europe/Dublin") as page,
    ):

        def look(screen):
            if folder := os.environ.get("GAITHUB_SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{screen}.png", full_page=True)
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
            assert not re.search("MQTT|broker", page.locator("body").inner_text())
            if screen in ("contact", "settings"):
                assert_usable(page)
                page.set_viewport_size(PHONE)

        def shake():
            expect(page.get_by_text("2 found.")).to_be_visible()
            look("nearby")
            page.get_by_role("button", name="Shake it").click()
            expect(page.locator("#view-setup .state")).to_be_visible()
            start(put_it_on()).result()

        def saved():
            expect(page.get_by_text("Saved. The hub is running with it.")).to_be_visible()
            return tomllib.loads(config.read_text())["wearers"][IDENTIFIER]

        code = wait_for(lambda: re.search(r"code=\W?([\d -]{8,9})", log.read_text()), 60)[1]
        walk_through(page, f"http://{HOST}:{port}", re.sub(r"\D", "", code), ntfy, shake, look)
        look("now")
        written = tomllib.loads(config.read_text())
        nodes = {"waist": {"address": worn.address, "driver": "gaithub"}}
        about = {"display_name": NAME, "height_cm": 162, "birth_year": 1941}
        assert written["wearers"] == {IDENTIFIER: about | {"nodes": nodes}}
        assert (list(written["contacts"]), written["hub"]["time_zone"]) == ([CONTACT], "Europe/Dublin")

        page.get_by_role("link", name="Settings").click()
        page.get_by_text("Hours and reminders").click()
        page.get_by_label("Quiet hours").fill("at night")
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("alert").filter(has_text="“Quiet hours”")).to_be_visible()
        look("settings")
        page.get_by_label("Quiet hours").fill("22:00-07:00")
        page.get_by_role("button", name="Save").click()
        assert saved()["quiet_hours"] == "22:00-07:00"

        page.get_by_text("What is stored about alarms").click()
        page.get_by_label("Keep the signal around each alarm").uncheck()
        expect(page.get_by_text("Saved. The hub is running with it.")).to_be_hidden()
        page.locator("details", has_text="Keep the signal").get_by_role("button", name="Save").click()
        assert saved()["keep_signals"] is False

        page.locator("#view-settings summary", has_text="Waist:").click()
        page.get_by_text("Replace it").click()
        page.get_by_role("button", name="Use this one").click()
        expect(page.locator("#view-settings summary", has_text=spare.address)).to_contain_text("Connected")
        assert config.read_text().startswith("# Written by the installer.")

        page.get_by_text("Check the hub", exact=True).click()
        page.get_by_role("button", name="Check now").click()
        expect(page.get_by_text("Fine, contacts:")).to_be_visible()
        expect(page.get_by_text("waist is connected")).to_be_visible()
        look("findings")

        # As when the hub restarts while the page loads.
        page.route("**/static/now.js", lambda route: route.abort(), times=1)
        page.reload()
        expect(page.get_by_text("Check the hub", exact=True)).to_be_visible()
    ntfy.close()
    assert not re.search("MQTT|broker", log.read_text())
