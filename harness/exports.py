"""One motion, written as each app would export it."""

import json
import zipfile
from datetime import datetime

import numpy as np
from scipy.spatial.transform import Rotation

from gaithub_protocol.units import GRAVITY_M_S2

UNIX_T = 1_750_000_000.0


def table(names, *columns, number="{:.8f}", delimiter=","):
    rows = np.column_stack(columns).tolist()
    return names + "\n" + "".join(delimiter.join(map(number.format, row)) + "\n" for row in rows)


def sampled(motion, rate_hz, lag_s=0.0):
    times = np.arange(lag_s, motion.times[-1] - 0.1, 1 / rate_hz)
    values = motion.sampler(rate_hz)(times)
    return times, values[:, :3], values[:, 3:]


def sensor_logger(motion, platform, standardised=False):
    def file(times, values):
        rows = (f"{round((UNIX_T + t) * 1e9)},{t},{z},{y},{x}\n" for t, (x, y, z) in zip(times, values, strict=True))
        return "time,seconds_elapsed,z,y,x\n" + "".join(rows)

    (times, acc, _), (gyro_times, _, gyro) = sampled(motion, 100), sampled(motion, 100, 0.003)
    gravity = np.tile(GRAVITY_M_S2 * acc[0] / np.linalg.norm(acc[0]), (len(acc), 1))
    sign = -1 if platform == "ios" and not standardised else 1
    files = {
        "Accelerometer.csv": file(times, sign * (acc - gravity)),
        "Gyroscope.csv": file(gyro_times, np.radians(gyro)),
        "Magnetometer.csv": file(times, 4 * gravity),
        "Annotation.csv": "",
        "Metadata.csv": f"version,platform,standardisation\n3,{platform},{str(standardised).lower()}",
    }
    if platform == "android":
        return files | {"TotalAcceleration.csv": file(times, acc)}
    uncalibrated = file(times, acc if standardised else -acc / GRAVITY_M_S2)
    return files | {"Gravity.csv": file(times, sign * gravity), "AccelerometerUncalibrated.csv": uncalibrated}


def phyphox(motion):
    (times, acc, _), (gyro_times, _, gyro) = sampled(motion, 99.4), sampled(motion, 201, 0.002)
    names = '"Time (s)";"{0} x ({1})";"{0} y ({1})";"{0} z ({1})";"Absolute ({1})"'.format
    options = {"number": "{:.9E}", "delimiter": ";"}
    files = {
        "Raw Data.csv": table(names("Acceleration", "m/s^2"), times, acc, times, **options),
        "b.csv": table(names("Gyroscope", "rad/s"), gyro_times, np.radians(gyro), gyro_times, **options),
        "meta/time.csv": f'"event";"experiment time";"system time"\n"START";0.0E0;{UNIX_T}\n',
    }
    return {name: text[:-1].replace(".", ",") + "\n" for name, text in files.items()}


def movesense(motion, wrapped=False):
    times, acc, gyro = sampled(motion, 102.3)
    files = {}
    for key, name, values in ("acc", "ArrayAcc", acc), ("gyroscope", "ArrayGyro", gyro):
        rows = [dict(zip("xyz", row, strict=True)) for row in values.tolist()]
        records = [
            {key: {"Timestamp": round(2**32 - 9000 + 1000 * times[i]) % 2**32, name: rows[i : i + 8]}}
            for i in range(0, len(times) - 8, 8)
        ]
        text = json.dumps({"data": records}) if wrapped else "".join(json.dumps(record) + "\n" for record in records)
        files[f"{key}_stream.json"] = text
    return files


def witmotion(motion, name="WT901BLE68(000000000001)"):
    times, acc, gyro = sampled(motion, 99.26)
    packets = len(times) // 4
    arrivals = np.repeat(np.ceil(times[3 : 4 * packets : 4] / 0.03) * 0.03, 4)
    text = "time\tDeviceName\tAccX(g)\tAccY(g)\tAccZ(g)\tAsX(°/s)\tAsY(°/s)\tAsZ(°/s)\tHeight(m)\r\n"
    for arrival, values in zip(arrivals, np.hstack([acc / GRAVITY_M_S2, gyro]), strict=False):
        at = datetime.fromtimestamp(round(UNIX_T + arrival, 3))
        stamp = f"{at.year}-{at.month}-{at.day} {at.hour}:{at.minute}:{at.second}.{round(at.microsecond / 1000)}"
        text += "\t".join([stamp, name, *map("{:.3f}".format, values), "null"]) + "\r\n"
    return {"walk.txt": text}


def metabase(motion):
    def file(unit, times, values):
        names = "epoc (ms),timestamp (-0500),elapsed (s)," + ",".join(f"{axis}-axis ({unit})" for axis in "xyz")
        rows = zip(np.rint(1000 * (UNIX_T + times)), times - times[0], *values.T, strict=True)
        return (
            names
            + "\n"
            + "".join("{:.0f},2025-06-15T10.06.40.000,{:.3f},{:.3f},{:.3f},{:.3f}\n".format(*r) for r in rows)
        )

    (times, acc, _), (gyro_times, _, gyro) = sampled(motion, 100), sampled(motion, 100, 0.4)
    return {"a.csv": file("g", times, acc / GRAVITY_M_S2), "b.csv": file("deg/s", gyro_times, gyro)}


def dot(motion, mode):
    times, acc, gyro = sampled(motion, 60)
    turns = [Rotation.from_euler("xyz", [20, -30, 100], degrees=True)]
    for step in Rotation.from_rotvec(sampled(motion, 60, 1 / 120)[2][: len(times) - 1] / 60, degrees=True):
        turns.append(turns[-1] * step)
    turned = Rotation.concatenate(turns)
    free = turned.apply(acc) - [0, 0, 9.8127]
    names, columns = {
        "rates": ("Acc_X, Acc_Y, Acc_Z, Gyr_X, Gyr_Y, Gyr_Z", (acc, gyro)),
        "quaternion": (
            "Quat_W,Quat_X,Quat_Y,Quat_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z",
            (turned.as_quat(scalar_first=True), free),
        ),
        "angles": (
            "Euler_X,Euler_Y,Euler_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z",
            (turned.as_euler("xyz", degrees=True), free),
        ),
        "free": ("FreeAcc_X,FreeAcc_Y,FreeAcc_Z", (free,)),
    }[mode]
    clock_us = np.rint(2**32 - 9e6 + 1e6 * times) % 2**32
    return {
        "dot.csv": table(f"sep=,\nOutputRate:,60Hz\n\nPacketCounter,SampleTimeFine,{names}", times, clock_us, *columns)
    }


def saved(files, folder, zipped=False):
    """The paths to give to a command."""
    folder.mkdir(parents=True, exist_ok=True)
    if zipped:
        with zipfile.ZipFile(folder / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(f"my walk/{name}", text)
                archive.writestr(f"__MACOSX/my walk/._{name}", text)
        return [folder / "export.zip"]
    paths = [folder / name.rpartition("/")[2] for name in files]
    for path, text in zip(paths, files.values(), strict=True):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return paths
