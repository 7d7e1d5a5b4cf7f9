"""Write the demo's synthetic laterite beside this file: train.parquet, and check.parquet to score on."""

from pathlib import Path

from oreroute.synthetic.laterite import laterite_blocks

if __name__ == "__main__":
    for name, numbers in (("train.parquet", range(1, 21)), ("check.parquet", range(21, 41))):
        laterite_blocks(numbers).write_parquet(Path(__file__).with_name(name))
        print(f"Wrote {name}: {len(numbers)} synthetic simulations.")
