"""Bring about the faults of the service that reaches the first contact."""

import contextlib
import time

from harness.broker import wait_for
from harness.services.mail import MailServer
from harness.services.web import Receiver
from research.benchmarks.unattended.rig import HEALTH, ONE, PATIENCE_S

MOST_MB = 150


def service_hangs(rig, share):
    return outage(rig, rig.ntfy.hang)


def service_refuses(rig, share):
    return outage(rig, lambda: rig.ntfy.refuse(429))


def outage(rig, fault):
    """It lasts from before a fall until `health` shows it. A second contact has a webhook and e-mail."""
    with contextlib.closing(Receiver()) as webhook, contextlib.closing(MailServer()) as mail:
        rig.add_contact("son", webhook.url, mail.url)
        rig.begin()
        rig.wait_for_impact(-2)
        fault()
        began = time.monotonic() + 2
        wait_for(lambda: rig.watcher.json(f"{ONE}/fall"), PATIENCE_S)
        wait_for(lambda: webhook.messages("failure") and mail.mails, PATIENCE_S)
        called_s = time.monotonic() - began
        wait_for(lambda: "daughter by ntfy" in rig.watcher.latest(HEALTH)["problems"].get("alerts", ""), PATIENCE_S)
        rig.ntfy.come_back()
        wait_for(lambda: webhook.messages("info") and not rig.watcher.latest(HEALTH)["problems"], PATIENCE_S)
        peak_mb = rig.peak_mb()
        assert peak_mb < MOST_MB, f"{peak_mb:.0f} MB"
        return rig.tally(
            1, f"the next contact was called {called_s:.0f} s after the impact; {peak_mb:.0f} MB at the peak"
        )
