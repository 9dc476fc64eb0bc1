import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaithub._util.errors import GaithubError
from gaithub.alignment.recording import AlignedRecording
from gaithub.sources.file_source import FileSource
from gaithub_protocol.recording import CsvDecoder, header, lines
from gaithub_protocol.series import Samples
from gaithub_protocol.tables import RecordingError

HEADER = "time_s,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
TABLE = np.array([[i / 50, 0.5, -1.25, 9.75, i, 2.5, -3.5] for i in range(20)])
ROWS = [",".join(map(str, row)) for row in TABLE.tolist()]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


def read(data, size=4096):
    data = data.encode() if isinstance(data, str) else data
    decoder = CsvDecoder()
    parts = list(decoder.decode((data[i : i + size] for i in range(0, len(data), size)), lambda: [data]))
    assert parts[0].rate_hz == pytest.approx(50)
    return np.vstack([np.column_stack([part.times, part.values]) for part in parts]), decoder.warnings


def with_row(number, row):
    return "\n".join([HEADER, *ROWS[:number], row, *ROWS[number + 1 :]]) + "\n"


SAVED_AS = {
    "clean": CLEAN,
    "no final newline": CLEAN.rstrip(),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without BOM": CLEAN.encode("utf-16-le"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "capitals": CLEAN.upper(),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "title": ("Démarche, 3 mai\n\n" + CLEAN).encode("cp1252"),
    "empty rows at the end": CLEAN + "\n,,,,,,\n",
    "quoted decimal commas": "".join(
        '"' + line.replace(",", '";"').replace(".", ",").replace(";", ",") + '"\n' for line in CLEAN.splitlines()
    ),
    "units": CLEAN.replace(
        HEADER, "Time (s),Acc X [m/s²],acc_y (m/s^2),acc_z_m_s2,gyro_x (°/s),gyro_y (deg/s),gyro_z_dps"
    ).encode("cp1252"),
    "units under the header": CLEAN.replace(HEADER, f"{HEADER}\ns,m/s2,m/s2,m/s2,[°/s],[°/s],[°/s]"),
    "the same in other units": CLEAN.replace("\n", ",1,2\n").replace("z,1,2", "z,timestamp,acc_x (g)"),
    "column order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "extra column": CLEAN.replace("\n", ",note\n"),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("size", [1, 7, 4096])
def test_files_as_people_save_them_read_the_same(form, size):
    table, warnings = read(SAVED_AS[form], size)
    assert table.tolist() == TABLE.tolist()
    assert warnings == []


def test_the_gyro_columns_may_be_absent():
    table, _ = read("".join(",".join(line.split(",")[:4]) + "\n" for line in CLEAN.splitlines()))
    assert table.tolist() == TABLE[:, :4].tolist()


@pytest.mark.parametrize(
    ("text", "row", "warning"),
    [
        (CLEAN[:-12], 19, "cut short"),
        (CLEAN[:-4], 19, "cut short"),
        (CLEAN[:-2], 19, "cut short"),
        (CLEAN[:-12] + "\n\0\0\0", 19, "cut short"),
        (with_row(7, ",,,,,,"), 7, "1 empty row"),
        (with_row(7, "0.14,nan,0,9,0,0,0"), 7, "1 row with a missing or impossible value, from line 9"),
        (with_row(7, "0.14,,0,9,0,0,0"), 7, "missing"),
        (with_row(7, "0.14,1e300,0,9,0,0,0"), 7, "impossible"),
        (with_row(7, ROWS[6]), 7, "time does not advance"),
    ],
)
def test_ordinary_damage_is_read_past_with_a_warning(text, row, warning):
    table, warnings = read(text)
    assert table.tolist() == np.delete(TABLE, row, axis=0).tolist()
    assert warning in warnings[0]


def scaled(columns, names=HEADER):
    return "\n".join([names, *(",".join(map(str, row)) for row in (TABLE * columns).tolist())])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        ("\n".join(ROWS), "no header"),
        (HEADER + "\n", "fewer than two samples"),
        (CLEAN.replace(",-3.5", ","), "only rows with a missing"),
        (CLEAN.replace("acc_y", "acc_x"), "one column named acc_x"),
        (CLEAN.replace("gyro_z", "other"), "one column named gyro_z"),
        (with_row(3, "0.06,1,two,9,0,0,0"), "line 5: 'two' is not a number"),
        (with_row(3, "0.06,1,2"), "line 5 has 3 values"),
        (CLEAN.replace(".", ","), "decimal points"),
        (with_row(9, "-5,0,0,9,0,0,0"), "line 11: the time goes back"),
        (scaled([1000, 1, 1, 1, 1, 1, 1]), "in seconds"),
        (scaled([1, 0.1, 0.1, 0.1, 1, 1, 1]), "m/s², gravity included"),
        (CLEAN.replace("acc_x", "acc_x (ft/s2)"), "unit 'ft/s2' of 'acc_x' is unknown"),
        (scaled([0, 1, 1, 1, 1, 1, 1]), "all its times are the same"),
        ("x" * 20_000, "really a CSV"),
    ],
    ids=lambda value: value[:24],
)
def test_what_cannot_be_read_is_refused_with_the_cause(text, message):
    with pytest.raises(RecordingError, match=message):
        read(text)


@given(position=st.integers(0, len(CLEAN)), junk=st.binary(min_size=1, max_size=6))
def test_junk_anywhere_gives_sound_samples_or_a_clear_error(position, junk):
    data = CLEAN[:position].encode() + junk + CLEAN[position:].encode()
    try:
        parts = list(CsvDecoder().decode([data], lambda: [data]))
    except RecordingError:
        return
    assert np.all(np.diff(np.concatenate([part.times for part in parts])) > 0)
    assert all(np.isfinite(part.values).all() for part in parts)


def test_jumping_is_not_taken_for_a_file_without_gravity():
    rows = "".join(f"{row / 50},0,0.1,{29.4 if row % 30 < 10 else 0.05}\n" for row in range(300))
    decoded = CsvDecoder().decode([f"time_s,acc_x,acc_y,acc_z\n{rows}".encode()], list)
    assert sum(len(samples.times) for samples in decoded) == 300


def test_other_units_are_converted_if_the_header_names_them():
    names = "time_ms,acc_x (g),acc_y (mg),acc_z [G],gyro_x (rad/s),gyro_y_rad_s,gyro_z (rad s^-1)"
    table, warnings = read(scaled([1000, 1 / 9.80665, 1 / 0.00980665, 1 / 9.80665, *[np.pi / 180] * 3], names))
    assert table == pytest.approx(TABLE)
    assert warnings == []


def as_text(times, values):
    return header(values.shape[1] > 3) + lines(times, values, values.shape[1] > 3)


@pytest.fixture
def late_walk(walk):
    """Long enough at rest that the gyro's unit shows only after the first rows."""
    values = walk.motions["waist"].values[::2]
    values = np.vstack([np.tile(values[:50], (20, 1)), values])
    return np.arange(len(values)) / 50, values


def test_radians_that_the_header_does_not_name_are_recognised(late_walk):
    times, values = late_walk
    table, (warning,) = read(as_text(times, values * np.repeat([1, np.pi / 180], 3)))
    assert table[:, 1:] == pytest.approx(values, abs=0.01)
    assert "read as rad/s" in warning
    assert read(as_text(times, values))[1] == []


def test_a_gyro_of_zeros_is_left_out(late_walk):
    times, values = late_walk
    table, (warning,) = read(as_text(times, values * np.repeat([1, 0], 3)))
    assert table.shape == (len(times), 4)
    assert "left out" in warning


def test_hard_running_without_gravity_is_refused():
    times = np.arange(600) / 50
    with pytest.raises(RecordingError, match="gravity included"):
        read(as_text(times, 12 * np.sin(2 * np.pi * 3 * times[:, None] + [0, 1, 2])))


@pytest.mark.parametrize("size", [100, 4096])
def test_rows_stamped_in_bursts_are_all_kept_and_spaced_evenly(late_walk, size):
    times, values = (part[:2000] for part in late_walk)
    table, (warning,) = read(as_text(np.repeat(times[3::4], 4), values), size)
    assert table == pytest.approx(np.column_stack([times, values]), abs=0.002)
    assert "spaced evenly" in warning


def test_every_row_twice_is_not_taken_for_bursts(late_walk):
    table, (warning,) = read(as_text(*(np.repeat(part, 2, axis=0) for part in late_walk)))
    assert table == pytest.approx(np.column_stack(late_walk), abs=1e-4)
    assert "does not advance" in warning


def test_uneven_times_are_kept_with_a_warning(late_walk):
    times, values = late_walk
    table, (warning,) = read(as_text(uneven := times + 0.008 * (np.arange(len(times)) % 4 == 1), values))
    assert table[:, 0] == pytest.approx(uneven)
    assert "uneven" in warning


def test_short_parts_are_analysed_as_long_blocks_up_to_the_damage(tmp_path):
    times, values = np.arange(43_000) / 50, np.random.default_rng(0).normal([9.8, 0, 0], 0.1, (43_000, 3))

    def read(on_bytes):
        yield from (Samples(times[at : at + 500], values[at : at + 500], 50) for at in range(0, len(times), 500))
        raise GaithubError("damaged")

    recording, lengths_s = AlignedRecording(FileSource(tmp_path, {"waist": read}, 0, [])), []
    with pytest.raises(GaithubError, match="damaged"):
        lengths_s.extend(len(pieces[-1].acc) / 50 for pieces in recording.uncalibrated())
    assert lengths_s == pytest.approx([730, 130], abs=1)
