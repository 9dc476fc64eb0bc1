import asyncio

from bleak import BleakClient

from gaithub_protocol import CONTROL_UUID, INFO_UUID, SAMPLES_UUID, NodeInfo, SamplePacket, Start, encode_control


async def test_the_waist_node_streams(emulated_radio, emulated_nodes):
    packets = asyncio.Queue()
    async with BleakClient(emulated_nodes["waist"].address, backend=emulated_radio.client_backend) as node:
        info = NodeInfo.decode(await node.read_gatt_char(INFO_UUID))
        await node.start_notify(SAMPLES_UUID, lambda _, data: packets.put_nowait(SamplePacket.decode(data, info)))
        await node.write_gatt_char(CONTROL_UUID, encode_control(Start(rate_hz=50, max_delay_ms=100)))
        assert (await packets.get()).values.shape == (5, 6)
