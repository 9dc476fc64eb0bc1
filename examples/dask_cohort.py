"""Spread a cohort over a Dask cluster, with the function behind `gaithub analyze --csv`.

    python examples/dask_cohort.py MANIFEST OUT_DIR [SCHEDULER_ADDRESS]

Without an address it starts a cluster on this machine's loopback. Every worker of another needs the same gaithub, and
the recordings under the same paths.
"""

import contextlib
import csv
import sys
from pathlib import Path

import pandas as pd
from distributed import Client, LocalCluster

import gaithub

NUMBERS = ("height_cm", "age", "rate_hz")
WORDS = ("site", "sex", "time_zone", "state", "device", "time_unit", "acc_unit", "gyro_unit", "date_order")


def tables_of(folder, row):
    """One task. It reads its own row, so that a bad cell costs only that recording."""
    options = {key: float(row[key]) for key in NUMBERS if row.get(key)}
    options |= {key: row[key] for key in WORDS if row.get(key)}
    if "sex" in options:
        options["sex"] = {"F": "female", "M": "male"}.get(options["sex"], options["sex"])
    if "state" in options:
        options["state"] = folder / options["state"]
    return gaithub.tables(folder / row["recording"], name=row["recording"], **options)


def spread(client, manifest):
    """Give the cohort's tables in the manifest's order, and the error of each recording that failed."""
    folder = manifest.parent.resolve()
    with manifest.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    if not rows or "recording" not in rows[0]:
        sys.exit(f"{manifest} needs commas, a column `recording`, and a row for each.")
    if len({((folder / row["recording"]).resolve(), row.get("device")) for row in rows}) < len(rows):
        sys.exit(f"{manifest} lists a recording twice.")
    futures = {row["recording"]: client.submit(tables_of, folder, row) for row in rows}
    errors = {name: error for name, future in futures.items() if (error := future.exception())}
    results = client.gather([future for name, future in futures.items() if name not in errors])
    tables = {table: pd.concat([own[table] for own in results], ignore_index=True) for table in next(iter(results), ())}
    return tables | ({"dictionary": results[0]["dictionary"]} if results else {}), errors


def local_cluster():
    # The scheduler answers HTTP even with no dashboard, so that too is kept to a free port on loopback.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=scheduler
    )


def main(manifest, out, address=None):
    with contextlib.nullcontext(address) if address else local_cluster() as cluster, Client(cluster) as client:
        tables, errors = spread(client, Path(manifest))
    Path(out).mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_json(Path(out, f"{name}.jsonl"), orient="records", lines=True)
    for name, error in errors.items():
        print(f"{name}: {error}", file=sys.stderr)
    return int(bool(errors))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
