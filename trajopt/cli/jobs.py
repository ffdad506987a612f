"""The jobs that the command knows. Importing them is cheap: each loads its libraries when it runs."""

import warnings
from pathlib import Path
from typing import Any

from trajopt import drone, engrave, mri, robot
from trajopt._core.errors import JobWarning

JOBS: dict[str, Any] = {
    "drone": drone.plan,
    "engrave": engrave.draw,
    "animate": engrave.animate,
    "card": engrave.card,
    "mri": mri.design,
    "robot": robot.plan,
}
SETTINGS: dict[str, type] = {name: function.settings for name, function in JOBS.items()}


def run_job(job: str, options: dict[str, Any]) -> Any:
    """The job's result. Its warnings are left to the caller, who finds them in the report."""
    warnings.simplefilter("ignore", JobWarning)
    return JOBS[job](**options)


def demo_scenario(job: str) -> Path:
    """The scenario that the package carries for a job, in the `demo` folder of its adapter."""
    adapter = JOBS[job].__module__.split(".")[1]
    return Path(__file__).parent.parent / adapter / "demo" / f"{job}.toml"
