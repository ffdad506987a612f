"""Whole commands, from start to exit: the reference jobs, the paper's largest pictures, and ten times the usual.

python -m benchmarks.jobs [WORD ...]    only the jobs whose names hold one of the words
"""

import json
import shlex
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import in_process, real_data, table

PATROL = (
    "drone {data}/incidents/philadelphia-2024.csv.gz --base 39.99,-75.14 --sortie-minutes 40 --bandwidth 300"
)
CHELSEA = "engrave {data}/pictures/chelsea.png"
CAMERA = "engrave {data}/pictures/camera.png"
JOBS = {
    "patrol": PATROL,
    "patrol, inside the city limits": PATROL + " --area {data}/incidents/philadelphia-city-limits.geojson",
    "engraving, curve": CAMERA,
    "engraving, dots": CAMERA + " --style dots",
    "engraving, dashes": CAMERA + " --style dashes",
    "engraving, a curve of 100,000 points (paper: 313 s)": CAMERA + " --width 126",
    "engraving, 512,000 points in color (paper: 1,440 s)": CHELSEA + " --color --width 337",
    "MRI, demo": "demo mri",
    "MRI, design alone": "mri --no-reconstruct",
    "MRI, sample slice": "mri",
    "MRI, another image": "mri --image {data}/mri/brain_t1_coronal.npy",
    "MRI, 512 matrix, 64 × 2,048, design alone": "mri --matrix 512 --shots 64 --samples 2048 --no-reconstruct",
    "robot, depot": "robot {data}/maps/depot.yaml --start 3,7.5",
    "robot, warehouse": "robot {data}/maps/warehouse.yaml --start 0,0 --minutes 30",
    "robot, depot, for pure pursuit": "robot {data}/maps/depot.yaml --start 3,7.5 "
    "--keep-out {data}/maps/depot_keepout.yaml --profile tests/robot/cases/nav2-rpp.yaml",
    "robot, warehouse, lanes": "robot {data}/maps/warehouse.yaml --start 0,0 --minutes 30 --pattern lanes",
    "tenfold patrol: 40 sorties": PATROL + " --sorties 40",
    "tenfold engraving: 632 mm": CAMERA + " --width 632",
    "tenfold MRI: 80 × 2,048": "mri --matrix 800 --shots 80 --samples 2048 --no-reconstruct",
    "tenfold robot: 200 minutes": "robot {data}/maps/warehouse.yaml --start 0,0 --minutes 200",
}
FIGURES = (
    "mean_distance_m",
    "ergodic",
    "tone_error",
    "lines",
    "travel_m",
    "scan_psnr",
    "spiral_scan_psnr",
    "psnr",
    "spiral_psnr",
    "radial_psnr",
    "covariance_error",
    "spread",
    "turning_rad_per_m",
    "length_m",
)


def main() -> None:
    row = table("Job", "Seconds", "MB", "From its report")
    for name, command in JOBS.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with TemporaryDirectory() as folder:
            words = [
                *shlex.split(command.format(data=shlex.quote(str(real_data())))),
                "--quiet",
                "-o",
                folder,
            ]
            run = in_process(f"from trajopt.cli.main import main; raise SystemExit(main({words!r}))")
            quality = json.loads(Path(folder, "report.json").read_text())["quality"]
        row(
            name,
            run.seconds,
            run.megabytes,
            ", ".join(f"{key} {quality[key]:,}" for key in FIGURES if key in quality),
        )


if __name__ == "__main__":
    main()
