"""Arrays, data frames and streams give the events of a file, and pass its checks."""

import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import gaithub
from gaithub_nodes import Fall, Walk, Walker
from gaithub_protocol.recording import ACC_COLUMNS, GYRO_COLUMNS
from gaithub_protocol.units import GRAVITY_M_S2
from harness.analysis import by_id, of_type

NAMES = [*ACC_COLUMNS, *GYRO_COLUMNS]
IN_G = [1, *[1 / GRAVITY_M_S2] * 3, 1, 1, 1]
IN_RAD = [1, 1, 1, 1, *[np.radians(1)] * 3]


def rows_of(motion):
    return np.column_stack([motion.times, motion.values]).round(4)


def frame(rows):
    return pd.DataFrame(rows, columns=NAMES[: rows.shape[1]])


def told(events):
    """Without what derives from the recording's name."""
    return [event.model_dump(exclude={"id", "wearing_id", "fall_id"}) for event in events]


def strikes(events):
    return np.array([stride.t for stride in of_type(events, "stride")])


@pytest.fixture(scope="module")
def rows(walk):
    rows = rows_of(walk.motions["waist"])
    rows.setflags(write=False)
    return rows


@pytest.fixture(scope="module")
def from_file(rows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("waist")
    frame(rows).to_csv(folder / "waist.csv", index=False)
    return list(gaithub.analyze(folder))


@pytest.mark.parametrize(
    "shaped",
    [
        lambda rows: rows,
        lambda rows: frame(rows)[NAMES[::-1]].assign(label="text"),
        lambda rows: frame(rows).set_index("time_s").astype("Float64"),
        lambda rows: frame(rows).to_records(index=False),
        lambda rows: dict(zip(NAMES, rows.T.tolist(), strict=True)),
    ],
)
def test_any_shape_gives_the_events_of_the_file(rows, from_file, shaped):
    assert of_type(from_file, "gait")
    assert told(gaithub.analyze({"waist": shaped(rows)})) == told(from_file)


def test_units_rates_and_dates_can_be_named(rows, from_file):
    scaled = rows * IN_G * IN_RAD * [1000, *[1] * 6]
    units = {"time_unit": "ms", "acc_unit": "g", "gyro_unit": "rad/s"}
    assert strikes(gaithub.analyze({"waist": scaled}, **units)) == pytest.approx(strikes(from_file), abs=1e-3)
    as_mobgap = pd.DataFrame(rows[:, 1:], columns=[f"{s}_{a}" for s in ("acc", "gyr") for a in ("is", "ml", "pa")])
    rate_hz = round(1 / np.diff(rows[:, 0]).mean())
    for untimed in as_mobgap, rows[:, 1:]:
        found = strikes(gaithub.analyze(untimed, site="waist", rate_hz=rate_hz))
        assert found == pytest.approx(strikes(from_file), abs=1e-3)
    noon = pd.Timestamp("2025-07-01 12:00", tz="Europe/Rome")
    dated = frame(rows).set_index(noon + pd.to_timedelta(rows[:, 0], "s")).drop(columns="time_s")
    for each in dated, dated.tz_localize(None):
        found = strikes(gaithub.analyze({"waist": each}, time_zone="Europe/Rome"))
        assert found - noon.timestamp() == pytest.approx(strikes(from_file), abs=5e-3)


def test_days_are_those_of_the_dates_own_zone_unless_another_is_given(rows):
    dates = pd.Timestamp("2025-07-01 23:59:55", tz="Pacific/Chatham") + pd.to_timedelta(rows[:, 0], "s")
    in_a_column = frame(rows).assign(time_s=dates)
    for each in in_a_column, in_a_column.set_index("time_s"):
        days = gaithub.tables({"waist": each})["days"]
        assert days["date"].tolist() == ["2025-07-01", "2025-07-02"]
        assert set(days["time_zone"]) == {"Pacific/Chatham"}
    days = gaithub.tables(in_a_column, site="waist", time_zone="Europe/Rome")["days"]
    assert days[["date", "time_zone"]].to_numpy().tolist() == [["2025-07-01", "Europe/Rome"]]
    with_an_offset = in_a_column.assign(time_s=dates.tz_convert("+02:00"))
    assert not gaithub.tables({"waist": with_an_offset})["strides"].empty


def test_damage_is_told_at_the_call_and_the_callers_data_is_left_alone(rows):
    damaged = rows * IN_RAD
    damaged[700:800, 2] = np.nan
    before = damaged.copy()
    with pytest.warns(UserWarning, match="waist") as caught:
        events = gaithub.analyze({"waist": damaged})
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("read as rad/s", "100 rows", "from row 700", "1 gap"))
    np.testing.assert_array_equal(damaged, before)
    damaged[:] = 0
    strides = of_type(events, "stride")
    assert strides
    assert not [stride for stride in strides if stride.t < rows[750, 0] < stride.end_t]


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (frame, {}, "where the sensor was worn"),
        (lambda rows: None, {}, "give a path"),
        (lambda rows: {}, {}, "no site is given"),
        (lambda rows: {"hip": rows}, {}, "'hip' is no site"),
        (lambda rows: {"waist": rows.T}, {}, "its shape is"),
        (lambda rows: {"waist": rows[:, 1:]}, {}, "give rate_hz"),
        (lambda rows: {"waist": rows[:0]}, {}, "fewer than two"),
        (lambda rows: {"waist": "waist.csv"}, {}, "more than numbers"),
        (lambda rows: {"waist": frame(rows).drop(columns="gyro_z")}, {}, "column named gyro_z"),
        (lambda rows: {"waist": rows * IN_G}, {}, "seems to be in g.*acc_unit"),
        (lambda rows: {"waist": rows * [1000, *[1] * 6]}, {}, "samples a second.*time_unit"),
        (lambda rows: {"waist": np.vstack([rows] * 2)}, {}, r"row \d+: the time goes back"),
        (lambda rows: {"waist": frame(rows).rename(columns={"acc_x": "acc_x (g)"})}, {"acc_unit": "mg"}, "another"),
        (lambda rows: {"waist": rows}, {"acc_unit": "furlongs"}, "no such acc_unit"),
        (lambda rows: {"waist": rows}, {"rate_hz": -1}, "above 0"),
        (lambda rows: {"waist": rows}, {"time_zone": "Rome"}, "no such time zone"),
        (lambda rows: {"waist": rows}, {"height_cm": 1.7}, "centimetres"),
        (lambda rows: {"waist": rows}, {"height_cm": "170"}, "centimetres"),
        (lambda rows: {"waist": rows}, {"age": pd.NA}, "age in years"),
        (lambda rows: {"waist": rows}, {"sex": pd.NA}, "give the sex"),
        (lambda rows: {"waist": frame(rows).assign(time_s="2025-07-01 12:00")}, {}, "its times.*to_datetime"),
        (lambda rows: {"waist": (rows + np.eye(7)[0] * 1.7e9).astype("float32")}, {}, "as float64"),
        (lambda rows: {"waist": rows}, {"test": "x"}, "no such test"),
        (lambda rows: {"waist": rows}, {"site": "pocket"}, "no site 'pocket', only waist"),
    ],
)
def test_bad_arrays_are_refused_at_the_call(rows, make, options, message):
    with pytest.raises(gaithub.GaithubError, match=message):
        gaithub.analyze(make(rows), **options)


@pytest.mark.parametrize("name", ["tables", "Stream"])
@pytest.mark.parametrize(("keyword", "hint"), [("height", ". Did you mean 'height_cm'?"), ("colour", "")])
def test_a_mistyped_keyword_is_named_with_its_function(name, keyword, hint):
    with pytest.raises(TypeError) as caught:
        getattr(gaithub, name)("waist", **{keyword: 1})
    assert str(caught.value) == f"{name}() got an unexpected keyword argument {keyword!r}{hint}"


@pytest.mark.parametrize("start", [pd.Timestamp("2025-07-01", tz="UTC"), pd.Timedelta(0)])
def test_dates_and_durations_keep_their_own_unit(rows, from_file, start):
    dated = frame(rows).assign(time_s=start + pd.to_timedelta(rows[:, 0], "s"))
    found = strikes(gaithub.analyze({"waist": dated}, time_unit="ms")) - start.value / 1e9
    assert found == pytest.approx(strikes(from_file), abs=5e-3)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda rows: {"waist": rows}, {"rate_hz": 30}, "its times span .* but rate_hz makes that"),
        (lambda rows: {"waist": np.delete(rows, slice(300, 400), 0)}, {"rate_hz": None}, "hides any gap"),
        (lambda rows: {"waist": frame(rows)[NAMES[1:]].drop(range(300, 400))}, {"rate_hz": None}, "index skips rows"),
        (lambda rows: {"waist": rows * [1, 1, 1, 1, 3, 3, 3]}, {"gyro_unit": "rad/s"}, "seems to be in deg/s"),
        (lambda rows: {"waist": rows, "wrist": rows + np.eye(7)[0] * 1e4}, {}, "wrist: it begins .* one clock"),
        (lambda rows: {"waist": without_gyro(rows, slice(100, 700))}, {}, "600 rows lack only the gyro"),
    ],
)
def test_what_would_quietly_give_other_numbers_is_told(rows, make, options, message):
    if "rate_hz" in options:
        options = {"rate_hz": options["rate_hz"] or round(1 / np.diff(rows[:, 0]).mean())}
    with pytest.warns(UserWarning, match="waist") as caught:
        gaithub.analyze(make(rows), **options)
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_a_rate_that_the_times_bear_out_gives_no_warning(rows, recwarn):
    rate_hz = round(1 / np.diff(rows[:, 0]).mean())
    gaithub.analyze({"waist": rows, "pocket": frame(rows)[NAMES[1:]], "wrist": frame(rows)}, rate_hz=rate_hz)
    gaithub.analyze({"waist": frame(rows)[NAMES[1:]][::2]}, rate_hz=rate_hz / 2)
    assert not recwarn.list


def without_gyro(rows, chosen):
    rows = rows.copy()
    rows[chosen, 4:] = np.nan
    return rows


def test_empty_gyro_columns_are_a_node_without_a_gyroscope(rows):
    expected, empty = told(gaithub.analyze({"waist": rows[:, :4]})), without_gyro(rows, slice(None))
    with pytest.warns(UserWarning, match="without a gyroscope"):
        assert told(gaithub.analyze({"waist": frame(empty)})) == expected
    with pytest.warns(UserWarning, match="without a gyroscope"):
        assert sorted(map(repr, told(streamed({"waist": empty}, 0, 90)))) == sorted(map(repr, expected))
    with pytest.warns(UserWarning, match="without a gyroscope"):
        assert streamed({"waist": empty[:300]}, 0, 90)


@pytest.mark.parametrize(("late", "message"), [(499, "skipped 499 rows"), (500, "first 500 rows.*without a gyro")])
def test_a_stream_waits_as_long_for_a_gyro_however_it_is_cut(rows, late, message):
    found = []
    for largest in 30, 10**6:
        with pytest.warns(UserWarning, match=message):
            found.append(by_id(streamed({"waist": without_gyro(rows, slice(late))}, 0, largest)))
    assert found[0] == found[1]


def test_a_stream_takes_single_samples_and_empty_polls_and_a_number_as_a_name(rows, from_file):
    stream, events = gaithub.Stream(["waist"], name=7, wearer=7), []
    for samples in [], rows[0], pd.DataFrame(), dict(zip(NAMES, rows[1], strict=True)), rows[2:]:
        events += stream.feed("waist", samples)
    with pytest.raises(gaithub.GaithubError, match="in seconds"):
        stream.skip("waist", pd.Timestamp("2025-07-01"))
    events += stream.finish()
    assert strikes(events).tolist() == strikes(from_file).tolist()
    assert {event.wearer for event in events} == {"7"}


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_site_of_a_recording_is_read_from_its_own_file(rows, tmp_path, is_packed):
    (folder := tmp_path / "both").mkdir()
    frame(rows).to_csv(folder / "waist.csv", index=False)
    with pytest.warns(UserWarning, match="wrist") as caught:
        gaithub.tables(folder, site="wrist")
    assert "holds waist.csv, but was read as worn at the wrist" in str(caught[0].message)
    frame(rows[:200, :4]).to_csv(folder / "pocket.csv", index=False)
    path = shutil.make_archive(folder, "zip", folder) if is_packed else folder
    for units in {}, *[{"acc_unit": "m/s2"}] * (not is_packed):
        (end_t,) = gaithub.tables(path, site="pocket", **units)["recordings"]["end_t"]
        assert end_t == pytest.approx(rows[199, 0], abs=0.1)
    with pytest.raises(gaithub.GaithubError, match=r"has no wrist\.csv"):
        gaithub.tables(path, site="wrist")


def test_a_bad_path_is_still_raised_on_iteration(tmp_path):
    events = gaithub.analyze(tmp_path / "absent")
    with pytest.raises(gaithub.GaithubError, match="does not exist"):
        next(events)


def streamed(arrays, seed, largest):
    rng, stream, events = np.random.default_rng(seed), gaithub.Stream(arrays), []
    taken = dict.fromkeys(arrays, 0)
    while left := [site for site in arrays if taken[site] < len(arrays[site])]:
        site, count = left[rng.integers(len(left))], rng.integers(largest)
        events += stream.feed(site, arrays[site][taken[site] : taken[site] + count])
        taken[site] += count
    return events + stream.finish()


@pytest.mark.filterwarnings("ignore:.*gap")
def test_a_stream_gives_the_same_events_however_it_is_cut(fall_and_recovery):
    arrays = {
        site: np.delete(rows_of(fall_and_recovery.motions[site]), slice(300, 330), 0)
        for site in ("waist", "shank_left")
    }
    whole = streamed(arrays, 0, 10**6)
    assert of_type(whole, "fall")
    assert by_id(streamed(arrays, 1, 40)) == by_id(whole)
    assert sorted(map(repr, told(whole))) == sorted(map(repr, told(gaithub.analyze(arrays))))


@pytest.mark.filterwarnings("ignore:.*no usable samples")
def test_a_live_stream_tells_a_fall_in_time_while_another_site_is_silent():
    rows = rows_of(Walker().perform(Walk(15), Fall(20, get_up=False)).motions["waist"])
    stream = gaithub.Stream(["waist", "wrist"], live=True)
    for block in np.array_split(rows, 70):
        if falls := of_type(stream.feed("waist", block) + stream.skip("wrist", block[-1, 0]), "fall"):
            break
    assert block[-1, 0] - falls[0].fell_t < 10


def test_a_stream_checks_its_samples(rows):
    stream = gaithub.Stream(["waist"])
    with pytest.raises(gaithub.GaithubError, match="no site 'wrist'"):
        stream.feed("wrist", rows)
    with pytest.raises(gaithub.GaithubError, match="seems to be in g"):
        stream.feed("waist", rows * IN_G)
    with pytest.raises(gaithub.GaithubError, match="finished or failed"):
        stream.finish()
    with pytest.warns(UserWarning, match="rad/s"):
        streamed({"waist": rows * IN_RAD}, 0, 10**6)


def test_tables_are_data_frames_or_without_pandas_plain_columns(rows, from_file, monkeypatch):
    frames = gaithub.tables({"waist": rows}, name="one")
    assert frames["strides"]["t"].tolist() == strikes(from_file).tolist()
    assert frames["falls"].empty
    assert frames["falls"]["t"].dtype == float
    monkeypatch.setitem(sys.modules, "pandas", None)
    plain = gaithub.tables({"waist": rows}, name="one")
    assert plain["strides"]["steady"] == frames["strides"]["steady"].tolist()
    assert plain["walks"]["recording"] == ["one"]
