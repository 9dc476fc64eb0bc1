"""Clock alignment from end to end, against the emulator's true times."""

import asyncio

import numpy as np
import pytest

from gaithub_nodes import Link
from harness.alignment import LINKS, between_nodes_ms, clock_nodes, measure


@pytest.mark.slow
def test_an_hour_on_drifting_nodes_with_late_packets_stays_within_2_ms():
    nodes = clock_nodes(LINKS)
    errors, feeds = measure(nodes, 3600)
    assert np.percentile(between_nodes_ms(errors, after_s=60), 95) < 2
    assert np.percentile(between_nodes_ms(errors, after_s=60, before_s=120), 95) < 2
    for site, (_, drift_ppm) in zip(nodes, LINKS, strict=True):
        # Each node's 32-bit clock wraps during the hour; that must cost no sample and no reconnect.
        assert np.isfinite(errors[site][5 * 50 : 3599 * 50]).all()
        assert feeds[site].connects == 1
        assert feeds[site].node_clock.drift_ppm == pytest.approx(drift_ppm, abs=10)
        assert np.nanmax(np.abs(errors[site][-500:])) < feeds[site].node_clock.error_s + 2e-4 < 0.003


@pytest.mark.parametrize(("mtu", "rate_hz"), [(23, 50), (247, 20), (100, 200)])
def test_any_mtu_and_rate_with_a_sensor_that_runs_slow(mtu, rate_hz):
    nodes = clock_nodes([(Link(mtu=mtu, connection_interval_s=0.05), 100), (Link(mtu=mtu), -100)], rate_error_pct=-1.5)
    errors, feeds = measure(nodes, 100, rate_hz=rate_hz)
    assert np.percentile(between_nodes_ms(errors, after_s=60), 95) < 2
    assert feeds["waist"].rate_hz == pytest.approx(0.985 * rate_hz, rel=5e-4)


@pytest.mark.parametrize(("fault", "worst_ms"), [("reboot", 12), ("disconnect", 2)])
def test_alignment_is_found_again_after_a_break(fault, worst_ms):
    nodes = clock_nodes(LINKS[:2])

    async def script():
        await asyncio.sleep(100)
        getattr(nodes["waist"], fault)(away_s=5)

    errors, _ = measure(nodes, 200, script)
    assert np.isnan(errors["waist"][101 * 50 : 105 * 50]).all()
    assert np.isfinite(errors["waist"][110 * 50 : 199 * 50]).all()
    assert between_nodes_ms(errors, after_s=100).max() < worst_ms
    assert between_nodes_ms(errors, after_s=165).max() < 2


@pytest.mark.parametrize("jump_s", [-40, 40])
def test_a_clock_that_jumps_without_notice_misplaces_no_sample(jump_s):
    nodes = clock_nodes(LINKS[:2])

    async def script():
        await asyncio.sleep(30)
        nodes["waist"]._boot_t += jump_s

    errors, feeds = measure(nodes, 60, script)
    assert feeds["waist"].connects == 2
    assert np.isfinite(errors["waist"][40 * 50 : 59 * 50]).all()
    assert np.nanmax(np.abs(errors["waist"])) < 0.012
