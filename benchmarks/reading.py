"""Time and memory to load a large CSV block model, beside a bare polars.read_csv of the same file.

    python benchmarks/reading.py [--rows 14000000] [--repeats 3] [--form plain|european]

Each load runs in a process of its own, and the two readers take turns. The blocks are synthetic.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import load_model

SIMULATIONS = 20
# By form: the separator, the decimal mark and the line end.
FORMS = {"plain": (",", ".", "\n"), "european": (";", ",", "\r\n")}
MODEL = """
name = "reading"
periods = 44
grades = { ni = "%", fe = "%", sio2 = "%", mgo = "%" }
locations = { plant = {}, dump = {} }

[mines.hill]
blocks = "blocks.csv"
materials = [
  { name = "limonite", when = "rock == 'LIM'", to = ["dump"] },
  { name = "saprolite", to = ["plant", "dump"] },
]
"""


def write_case(folder: Path, rows: int, form: str) -> None:
    separator, mark, line_end = FORMS[form]
    random, blocks = np.random.default_rng(0), rows // SIMULATIONS
    index = np.arange(blocks)
    (folder / "model.toml").write_text(MODEL)
    with (folder / "blocks.csv").open("wb") as stream:
        for simulation in range(1, SIMULATIONS + 1):
            grades = {"ni": 3, "fe": 50, "sio2": 50, "mgo": 35}
            frame = pl.DataFrame(
                {
                    "block_id": index + 1,
                    "x": index % 200 * 12.5,
                    "y": index // 200 % 200 * 12.5,
                    "z": index // 40_000 * 3.0,
                    "sim": np.full(blocks, simulation),
                    "period": index * 44 // blocks + 1,
                    "rock": pl.Series(["LIM", "SAP", "BRK"]).gather(random.integers(0, 3, blocks)),
                    "tonnes": random.uniform(500, 700, blocks).round(1),
                    **{name: random.uniform(0, most, blocks).round(2) for name, most in grades.items()},
                }
            )
            frame.write_csv(
                stream,
                include_header=simulation == 1,
                separator=separator,
                decimal_comma=mark == ",",
                line_terminator=line_end,
            )


def load(reader: str, folder: Path, form: str) -> dict[str, float]:
    separator, mark, _ = FORMS[form]
    started = time.perf_counter()
    if reader == "polars":
        rows = len(pl.read_csv(folder / "blocks.csv", separator=separator, decimal_comma=mark == ","))
    else:
        rows = len(read_mines(load_model(folder / "model.toml")).blocks["hill"])
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"rows": rows, "seconds": seconds, "peak": peak}


def measure(rows: int, repeats: int, form: str) -> None:
    """Print one line of figures, from each reader's best time."""
    runs: dict[str, list[dict[str, float]]] = {"polars": [], "oreroute": []}
    with tempfile.TemporaryDirectory() as folder:
        write_case(Path(folder), rows, form)
        size = (Path(folder) / "blocks.csv").stat().st_size
        for _ in range(repeats):
            for reader, results in runs.items():
                command = [sys.executable, __file__, "--form", form, "--load", reader, folder]
                results.append(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
    bare, ours = (min(results, key=lambda run: run["seconds"]) for results in runs.values())
    if bare["rows"] != ours["rows"]:
        sys.exit(f"polars read {bare['rows']} rows, and oreroute {ours['rows']}.")
    ratio = ours["seconds"] / bare["seconds"]
    print(
        f"{ours['rows']:>11,} {size / 1e6:>8,.0f} {bare['seconds']:>9.2f} {ours['seconds']:>11.2f} "
        f"{ratio:>6.2f} {bare['peak'] / 1e6:>10,.0f} {ours['peak'] / 1e6:>12,.0f} "
        f"{ours['peak'] / ours['rows']:>10.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=14_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--form", choices=FORMS, default="plain")
    parser.add_argument("--load", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.load:
        print(json.dumps(load(options.load[0], Path(options.load[1]), options.form)))
        return
    print("       rows  file MB  polars s  oreroute s  ratio  polars MB  oreroute MB  bytes/row")
    for part in (4, 2, 1):
        measure(options.rows // part, options.repeats, options.form)


if __name__ == "__main__":
    main()
