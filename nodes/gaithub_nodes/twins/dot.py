"""An emulated Movella DOT."""

from typing import ClassVar

from gaithub_nodes.peripheral import Connection, Services
from gaithub_nodes.sensor import Sensor
from gaithub_protocol.devices import dot

RATES_HZ = (1, 4, 10, 12, 15, 20, 30, 60)


class EmulatedDot(Sensor):
    name = "Movella DOT"
    services: ClassVar[Services] = {
        dot.SETTINGS_SERVICE_UUID: {dot.SETTINGS_UUID: ["read", "write"], dot.REPORT_UUID: ["notify"]},
        dot.SERVICE_UUID: {dot.CONTROL_UUID: ["write"], dot.DATA_UUID: ["notify"]},
        dot.BATTERY_SERVICE_UUID: {dot.BATTERY_UUID: ["read", "notify"]},
    }
    usual_rate_hz, needs_gyro = 60, True
    _rate_hz = usual_rate_hz

    def on_read(self, uuid: str) -> bytes:
        return dot.set_rate(self._rate_hz) if uuid == dot.SETTINGS_UUID else bytes([self.battery_pct, 0])

    def on_write(self, connection: Connection, uuid: str, data: bytes, t: float) -> None:
        if uuid == dot.SETTINGS_UUID and not self.streaming:
            self._rate_hz = next((rate for rate in RATES_HZ if data == dot.set_rate(rate)), self._rate_hz)
        elif data == dot.START:
            self._start_stream(connection, self._sample(connection, t))
        elif data == dot.STOP:
            self._stop_stream()

    async def _sample(self, connection: Connection, start_t: float) -> None:
        async for (t,), values in self._packets(self._rate_hz, 1, start_t):
            clock_us = round(1e6 * self._clock_s(t)) % dot.CLOCK_MODULUS_US
            connection.notify(dot.DATA_UUID, dot.Sample(clock_us, values).encode(), t)
