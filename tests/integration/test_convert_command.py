"""`gaithub convert`, and `analyze --site`."""

import subprocess
import sys

import numpy as np
import pytest

import gaithub as library
from gaithub_nodes import Recording, Walk, Walker
from gaithub_protocol.recording import lines
from harness import exports as apps
from harness.analysis import analyse, only_bout
from harness.command import GAITHUB, analyze_json, gaithub


@pytest.mark.parametrize(
    ("names", "rate_hz", "seconds", "first"),
    [
        ("sensorlogger-android.zip", 62.4, 8.3, [1.4365, 4.4365, 7.5369, -4.375, 25.83, 104.965]),
        ("sensorlogger-ios.zip", 100, 10, [1.2785, 1.0708, 9.7689, 20.7129, 16.0212, 22.6629]),
        ("phyphox-gait.zip", 49.7, 48, [8.9819, -2.5314, 1.5596, 8.1827, -3.1289, 11.9677]),
        ("movesense-*", 209.5, 8.8, [-0.3039, 5.1711, 8.5211, -1.295, 4.375, -1.4]),
        ("witmotion-app.txt", 198.4, 3.75, [-0.2648, -0.3727, 9.9734, 1.77, -0.183, 0.427]),
        ("metabase-*", 12.5, 12.3, [-1.775, 7.8061, -3.7559]),
        ("xsens-dot.csv", 60, 6.3, [-9.6553, -1.4696, -0.5773]),
    ],
)
def test_the_apps_own_files(exports, tmp_path, names, rate_hz, seconds, first):
    paths = sorted(exports.glob(names))
    assert gaithub("convert", *paths, "--site", "pocket", "--out", tmp_path).returncode == 0
    motion = Recording.load(tmp_path).motions["pocket"]
    assert np.percentile(1 / np.diff(motion.times), [1, 99]) == pytest.approx([rate_hz] * 2, rel=0.25)
    assert (len(motion.times) - 1) / np.ptp(motion.times) == pytest.approx(rate_hz, rel=0.005)
    assert np.ptp(motion.times) == pytest.approx(seconds, abs=0.1)
    assert motion.values[0, : len(first)] == pytest.approx(first, abs=1e-4)
    direct, converted = analyze_json(*paths, "--site", "pocket"), analyze_json(tmp_path)
    assert [(e["type"], e.get("activity")) for e in direct] == [(e["type"], e.get("activity")) for e in converted]
    assert {event["recording"] for event in direct} == {str(paths[0])}


def test_a_walk_exported_without_a_clock_measures_the_same(walk, tmp_path):
    (path,) = apps.saved(apps.witmotion(walk.motions["waist"]), tmp_path)
    bout, expected = only_bout(library.analyze(path, site="waist")), only_bout(analyse(walk.motions, ["waist"]))
    assert bout.strides == expected.strides
    assert bout.stride_time_cv_pct == pytest.approx(expected.stride_time_cv_pct, abs=0.1)
    assert "--site" in gaithub("analyze", path).stderr
    assert "learned normal gait" in gaithub("enroll", path, "--site", "waist", "--state", tmp_path / "state").stdout


@pytest.mark.slow
def test_sites_add_up_to_a_recording_and_none_is_replaced_unasked(walk, tmp_path):
    def convert(files, site, *flags):
        return gaithub(
            "convert", *apps.saved(files, tmp_path / "in"), "--site", site, "--out", tmp_path / "out", *flags
        )

    waist, shank = apps.metabase(walk.motions["waist"]), apps.dot(walk.motions["shank_left"], "rates")
    assert (
        convert({"a.csv": "nothing"}, "waist").returncode
        == convert(apps.dot(walk.motions["waist"], "free"), "waist").returncode
        == 1
    )
    assert not (tmp_path / "out").exists()
    assert convert(waist, "waist").returncode == convert(waist, "waist").returncode == 0
    assert "--start" in convert(shank, "shank_left").stderr
    assert "--force" in convert(shank, "shank_left", "--start", apps.UNIX_T).stderr
    assert convert(shank, "shank_left", "--start", apps.UNIX_T, "--force").stderr == ""
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["shank_left.csv", "waist.csv"]
    bout = only_bout(library.analyze(tmp_path / "out"))
    assert (bout.source, bout.vertical_rms_m_s2 > 0) == ("shank", True)


def peak_memory_mb(*arguments):
    code = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)"
    code += "; print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    return int(subprocess.check_output([sys.executable, "-c", code, GAITHUB, *map(str, arguments)])) / 1024


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length_of_an_export(tmp_path):
    values, peaks = Walker().perform(Walk(60)).motions["waist"].values[:6000], []
    for minutes in 10, 120:
        for name, unit, columns in ("acc", "m/s^2", slice(3)), ("gyro", "deg/s", slice(3, 6)):
            with (tmp_path / f"{name}.csv").open("w") as file:
                file.write(f"t,x ({unit}),y ({unit}),z ({unit})\n")
                file.writelines(
                    lines(60 * n + np.arange(6000) / 100, values[:, columns], False) for n in range(minutes)
                )
        paths = tmp_path / "acc.csv", tmp_path / "gyro.csv"
        peaks.append(peak_memory_mb("convert", *paths, "--site", "waist", "--out", tmp_path / str(minutes)))
    # Held whole, the longer one's samples would take 40 MB.
    assert peaks[1] < peaks[0] + 8
    assert (tmp_path / "120" / "waist.csv").read_text().count("\n") == 720_001
