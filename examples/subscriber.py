"""Print every wearer's fall alarm and walks: python subscriber.py [HOST [PORT]]"""

import asyncio
import os
import sys

import aiomqtt

from gaithub_protocol import Alarm, Gait, parse_message


async def listen(host: str = "localhost", port: str = "1883") -> None:
    login = {"username": os.environ.get("MQTT_USERNAME"), "password": os.environ.get("MQTT_PASSWORD")}
    async with aiomqtt.Client(host, int(port), **login) as client:
        # The alarm is retained, so a fall from before this program started shows too.
        await client.subscribe([(f"gaithub/+/{topic}", 1) for topic in ("status", "+/alarm", "+/gait")])
        async for message in client.messages:
            if message.topic.matches("gaithub/+/status"):
                print(message.topic, message.payload.decode())
            elif message.payload:
                match parse_message(message.payload):
                    case Alarm(wearer=wearer, on=True):
                        print(f"{wearer} HAS FALLEN")
                    case Gait(wearer=wearer, strides=strides, stride_time_s=stride_time_s):
                        print(f"{wearer} walked {strides} strides of {stride_time_s:.2f} s")


if __name__ == "__main__":
    try:
        asyncio.run(listen(*sys.argv[1:3]))
    except aiomqtt.MqttError as error:
        sys.exit(f"No broker: {error}; check its address, MQTT_USERNAME and MQTT_PASSWORD")
    except KeyboardInterrupt:
        pass
