"""Contacts for the hub in virtual time, where no real service can keep up. What would be sent is kept instead."""

import asyncio
from typing import NamedTuple

from gaithub.outputs.alerts.channels import Channel


class Sent(NamedTuple):
    t: float
    contact: str
    kind: str
    title: str
    body: str
    buttons: dict


class Phones:
    """Takes every message, but those for the contacts in `unreachable`."""

    def __init__(self, monkeypatch):
        self.sent, self.unreachable = [], set()

        async def send(channel, title, body, kind, buttons=None):
            if is_taken := channel.contact not in self.unreachable:
                self.sent.append(Sent(asyncio.get_running_loop().time(), channel.contact, kind, title, body, buttons))
            return is_taken

        async def no_answers(channel, wearers):
            await asyncio.Event().wait()

        # The disk does not keep virtual time, so waiting for it would move each message by chance.
        monkeypatch.setattr("gaithub.outputs.alerts.saved_state.DISK_PATIENCE_S", 0)
        monkeypatch.setattr(Channel, "send", send)
        monkeypatch.setattr("gaithub.live.alerts.hub_alerts.HubAlerts._follow_answers", lambda _, *a: no_answers(*a))

    def to(self, contact, *kinds):
        return [sent for sent in self.sent if sent.contact == contact and sent.kind in (kinds or [sent.kind])]

    def titles(self, *kinds):
        return [sent.title for sent in self.sent if sent.kind in (kinds or [sent.kind])]


def tables(*names, scheme="ntfy", contact=None, **alerts):
    """The configuration's tables for these contacts. Nothing listens at their address."""
    contacts = {name: {"urls": [f"{scheme}://127.0.0.1:9/{name}"], **(contact or {})} for name in names}
    return {"contacts": contacts, "alerts": {"dead_hub_min": 0, **alerts}}
