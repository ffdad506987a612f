"""Read and bin a large incident table in several forms, beside pandas, which is told the layout and only reads.

Each reader runs in a process of its own, imports included. The tables are synthetic.

    python -m benchmarks.reading
"""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import in_process, table

ROWS = 5_000_000
BASE = (39.99, -75.14)
OURS = f"""
from pathlib import Path
from trajopt.inputs.incidents import read_incidents
found = read_incidents((Path(path),), base={BASE}, category="type", weights={{"Arson": 3}})
assert len(found.lon) == usable, len(found.lon)
from trajopt.drone import frame, heatmap, targets
heatmap.estimate_heatmap(targets.find_targets(found, frame.Frame({BASE}), 17_000, None).mapped, 300, 75)
"""
PANDAS = {
    "plain.csv": "pandas.read_csv(path)",
    "plain.csv.gz": "pandas.read_csv(path)",
    "decimal-commas.csv": "pandas.read_csv(path, sep=';', decimal=',')",
    "ragged.csv": "pandas.read_csv(path)",
    "wkt.csv": "import shapely; shapely.from_wkt(pandas.read_csv(path)['where'].dropna())",
    "plain.parquet": "pandas.read_parquet(path)",
}


def write_tables(folder: Path, rows: int) -> int:
    """Write each form of one table, and return how many of its rows have a position."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv, parquet

    random = np.random.default_rng(0)
    blank = random.random(rows) < 0.04
    lat, lon = (pa.array(np.round(random.normal(middle, 0.05, rows), 7), mask=blank) for middle in BASE)
    others = {
        "date": pa.array(np.datetime64("2024-01-01") + random.integers(366, size=rows)),
        "hour": random.integers(24, size=rows),
        "type": pa.array(["Theft", "Arson", "Vandalism and mischief"]).take(random.integers(3, size=rows)),
    }
    table = pa.table(others | {"lon": lon, "lat": lat})
    parquet.write_table(table, folder / "plain.parquet")
    for name in ("plain.csv", "plain.csv.gz", "ragged.csv"):
        with pa.output_stream(folder / name) as file:
            csv.write_csv(table, file)
            file.write(b"End of export\n" if name == "ragged.csv" else b"")
    x, y = lon.cast(pa.string()), lat.cast(pa.string())
    commas = {"lon": pc.replace_substring(x, ".", ","), "lat": pc.replace_substring(y, ".", ",")}
    csv.write_csv(pa.table(others | commas), folder / "decimal-commas.csv", csv.WriteOptions(delimiter=";"))
    points = pc.binary_join_element_wise("POINT (", x, " ", y, ")", "")
    csv.write_csv(pa.table(others | {"where": points}), folder / "wkt.csv")
    return int(rows - blank.sum())


def main() -> None:
    with TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as pool:  # elsewhere, because a child inherits its parent's peak memory
            usable = pool.submit(write_tables, Path(folder), ROWS).result()
        row = table(f"{ROWS:,} rows", "trajopt, s", "MB", "pandas, s", "MB")
        for name, peer in PANDAS.items():
            setup = f"path, usable = {str(Path(folder, name))!r}, {usable}\n"
            ours, theirs = in_process(setup + OURS), in_process(f"{setup}import pandas; {peer}")
            row(name, ours.seconds, ours.megabytes, theirs.seconds, theirs.megabytes)


if __name__ == "__main__":
    main()
