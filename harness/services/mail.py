"""An SMTP server on loopback."""

import asyncio
import email
import email.policy

from aiosmtpd.controller import Controller

from harness.broker import HOST, free_port
from harness.services.outages import Outages


class MailServer(Outages):
    """`mails` are those that it has taken, parsed."""

    def __init__(self, secret="daughter-7Hn3Vc9Kd4"):
        super().__init__()
        self.secret, self.mails, port = secret, [], free_port()
        self.url = f"mailto://{HOST}:{port}?from=hub@home.test&to={secret}@home.test&smtp={HOST}&mode=insecure"
        self._controller = Controller(self, HOST, port, server_hostname="home.test", ready_timeout=60)
        self._controller.start()

    def close(self):
        self.come_back()
        self._controller.stop()

    async def handle_DATA(self, server, session, envelope):
        _, hangs, takes = self._meet()
        if takes:
            self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        if hangs:
            await asyncio.to_thread(self._hold)
        return "250 OK" if takes and not hangs else "451 Try again later"
