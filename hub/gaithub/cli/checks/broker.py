"""Whether the broker takes the hub's messages, and passes them on."""

import asyncio
import json
import secrets

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from gaithub._util.errors import GaithubError
from gaithub.cli.checks.result import CheckResult
from gaithub.config.model import MqttConfig
from gaithub.net.mqtt_client import client_for
from gaithub_protocol.topics import Topics

ECHO_TIMEOUT_S = 3.0


async def check_broker(config: MqttConfig, topics: Topics) -> CheckResult:
    probe = json.dumps({"probe": secrets.token_hex(8)}).encode()
    try:
        async with client_for(config) as client:
            await client.subscribe(topics.probe, qos=1)
            await client.publish(topics.probe, probe, qos=1)
            try:
                async with asyncio.timeout(ECHO_TIMEOUT_S):
                    while (await anext(client.messages)).payload != probe:
                        pass
            except TimeoutError:
                remedy = f"in the broker's access list, let this user read and write gaithub/{topics.hub}/#"
                return CheckResult("broker", "fault", f"{config.broker} drops the hub's messages", remedy)
    except MqttConnectError as error:
        remedy = "give a login that it knows: run `gaithub setup`, or set mqtt.username and mqtt.password"
        return CheckResult("broker", "fault", f"{config.broker} refuses the hub: {error}", remedy)
    except GaithubError as error:
        return CheckResult("broker", "fault", str(error), "correct it, and run this again")
    except aiomqtt.MqttError as error:
        remedy = "check its name and port, or start one on this machine: sudo apt install mosquitto"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            remedy = "set mqtt.ca_file to its authority, use a name that is in its certificate, and check the date"
        elif config.uses_tls and "Errno" not in str(error):
            remedy = "check that this port speaks TLS, and whether it wants mqtt.cert_file and mqtt.key_file"
        return CheckResult("broker", "fault", f"cannot reach {config.broker}: {error}", remedy)
    return CheckResult("broker", "ok", f"{config.broker} passes messages on")
