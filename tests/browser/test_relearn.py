"""Having the hub learn a wearer's walk again, from the settings on a phone."""

import os
import time

import pytest
from playwright.sync_api import expect

from gaithub.analyses.abnormal.normal import NormalGait
from gaithub.store.access.code import issue_code
from gaithub.store.learned_files import NormalGaitFile, TemplateFile
from gaithub_nodes import Walk
from harness.access import SETTINGS, WATCH, WITH_PASSWORD
from harness.analysis import analyse_with, pipeline_for
from harness.broker import wait_for
from harness.browser import PHONE, assert_usable
from harness.people import OWNER, WAIST, template_of
from harness.served import ABSENT_NODE

PIN, TITLE = "8341", "Learn their walk again"
UNCHECKED = 'wearers.two.nodes.waist.address = "C0:FF:EE:00:00:02"\nwearers.two.authentication = "off"'


@pytest.mark.slow
def test_a_walk_is_forgotten_only_with_the_settings_password_the_pin_and_a_yes(page, served, tmp_path):
    state, normal = tmp_path / "state", NormalGait()
    analyse_with(pipeline_for(WAIST, normal=normal), OWNER.perform(Walk(40)).motions, WAIST)
    files = TemplateFile(state / "one"), NormalGaitFile(state / "one"), NormalGaitFile(state / "two")
    for file, model in zip(files, (template_of(OWNER), normal, normal), strict=True):
        file.save(model)

    def learned():
        template, *normals = (file.load() for file in files)
        return [
            template.size("default") > 0 or bool(template.enrolled),
            *(each.seconds("waist") > 0 for each in normals),
        ]

    def forget(card, agrees=True):
        page.once("dialog", lambda dialog: dialog.accept() if agrees else dialog.dismiss())
        card.get_by_role("button", name="Forget and learn again").click()

    served.start(f"{WITH_PASSWORD}{ABSENT_NODE}\n{UNCHECKED}")
    page.set_viewport_size(PHONE)
    page.goto(served.url)
    page.get_by_label("Password").fill(WATCH)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Settings").click()
    expect(page.get_by_role("link", name="Sign in to change settings")).to_be_visible()
    expect(page.get_by_text(TITLE)).to_have_count(0)

    page.goto(f"{served.url}/code#{issue_code(state / '_hub-home', time.time()).digits}")
    page.get_by_label("New password").fill(SETTINGS)
    page.get_by_role("button", name="Save and continue").click()
    page.get_by_role("link", name="Settings").click()
    one, two = (page.locator("#view-settings section").nth(place) for place in range(2))
    one.get_by_text(TITLE).click()
    expect(one).to_contain_text("This needs a PIN")
    expect(one.get_by_role("button", name="Forget")).to_have_count(0)
    expect(one).to_contain_text("Stumbles: learned from")
    one.get_by_text("PIN", exact=True).click()
    for label in "New PIN", "New PIN again":
        one.get_by_label(label, exact=True).fill(PIN)
    one.get_by_role("button", name="Set the PIN").click()

    one.get_by_label("Their PIN").fill(PIN)
    forget(one, agrees=False)
    one.get_by_label("Their PIN").fill("5520")
    forget(one)
    expect(one.get_by_text("Wrong PIN")).to_be_visible()
    assert learned() == [True, True, True]

    one.get_by_label("Their PIN").fill(PIN)
    forget(one)
    expect(one.get_by_role("status")).to_contain_text("Forgotten")
    expect(one.get_by_role("listitem")).to_have_text(
        ["Stumbles: learning, and not noticed yet", "Wearer check: learning, 0 % done"]
    )
    wait_for(lambda: learned() == [False, False, True])
    if folder := os.environ.get("GAITHUB_SCREENSHOTS"):
        one.screenshot(path=f"{folder}/relearn.png")
    assert_usable(page)

    # With no wearer check, no PIN is needed.
    two.get_by_text(TITLE).click()
    forget(two)
    expect(two.get_by_role("listitem")).to_have_text(["Stumbles: learning, and not noticed yet"])
    wait_for(lambda: learned() == [False, False, False])
