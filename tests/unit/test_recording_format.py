import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaithub_protocol.recording import CsvDecoder, RecordingError

HEADER = "time_s,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
TABLE = np.array([[i / 50, 0.5, -1.25, 9.75, i, 2.5, -3.5] for i in range(20)])
ROWS = [",".join(map(str, row)) for row in TABLE.tolist()]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


def read(data, size=4096):
    data = data.encode() if isinstance(data, str) else data
    decoder = CsvDecoder()
    parts = list(decoder.decode(data[i : i + size] for i in range(0, len(data), size)))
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
    "empty rows": CLEAN.replace(ROWS[5], f"\n,,,,,,\n{ROWS[5]}") + "\n\n",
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


def scaled(columns):
    return "\n".join([HEADER, *(",".join(map(str, row)) for row in (TABLE * columns).tolist())])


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
        (with_row(9, "-5,0,0,9,0,0,0"), "line 11: time_s goes back"),
        (scaled([1000, 1, 1, 1, 1, 1, 1]), "in seconds"),
        (scaled([1, 0.1, 0.1, 0.1, 1, 1, 1]), "m/s², gravity included"),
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
        parts = list(CsvDecoder().decode([data]))
    except RecordingError:
        return
    assert np.all(np.diff(np.concatenate([part.times for part in parts])) > 0)
    assert all(np.isfinite(part.values).all() for part in parts)


def test_jumping_is_not_taken_for_a_file_without_gravity():
    rows = "".join(f"{row / 50},0,0.1,{29.4 if row % 30 < 10 else 0.05}\n" for row in range(300))
    decoded = CsvDecoder().decode([f"time_s,acc_x,acc_y,acc_z\n{rows}".encode()])
    assert sum(len(samples.times) for samples in decoded) == 300
