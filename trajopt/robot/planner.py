"""Read, survey, fit, replay and verify: the robot's job from end to end."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trajopt._core.errors import ConvergenceError, InputError
from trajopt._core.progress import stage
from trajopt.robot.course import find_course
from trajopt.robot.floor import survey
from trajopt.robot.plot import Backdrop
from trajopt.robot.profile import read_profile
from trajopt.robot.reader import OccupancyMap, read_map, read_priority
from trajopt.robot.replay import Replay
from trajopt.robot.report import NOTABLE, report_on
from trajopt.robot.result import Round
from trajopt.robot.route import Ground
from trajopt.robot.settings import Settings
from trajopt.robot.vehicle import Vehicle, assumed, profiled

MOST_ROWS = 1_000_000
CAUTIONS = (
    1.0,
    2.0,
    3.5,
)  # a round that cannot be mended is planned again with wider margins, and fewer doors


def plan_round(settings: Settings) -> Round:
    with stage("Reading"):
        seen = read_map(settings.map)
        mask = None if settings.keep_out is None else read_map(settings.keep_out, mask=True)
        grid = seen if mask is None else seen.without(mask)
        gray = None if settings.priority is None else read_priority(settings.priority, grid)
        profile = None if settings.profile is None else read_profile(settings.profile)
        vehicle = assumed(settings) if profile is None else profiled(settings, profile, grid.resolution)
        _check_length(settings, vehicle)
    for retry, caution in enumerate(CAUTIONS):
        with stage("Surveying"):
            reseeded = replace(settings, seed=settings.seed ^ (retry << 8))
            ground = _ground(seen, grid, gray, replace(vehicle, caution=caution), reseeded)
        try:
            report, table, driven = _best_round(ground, grid)
            break
        except ConvergenceError:
            if caution == CAUTIONS[-1]:
                raise

    # Inputs from memory are saved with the scenario, in the form in which they were understood.
    understood: dict[str, Any] = {"map": seen, "keep_out": mask, "priority": gray, "profile": profile}
    saved = {
        name: value for name, value in understood.items() if not isinstance(getattr(settings, name), Path)
    }
    if profile is None:
        saved |= {"speed": vehicle.speed, "turn_radius": vehicle.turn_radius, "clearance": vehicle.clearance}
    return Round(
        settings=replace(settings, **saved),
        report=report,
        _table=table,
        _cuts=np.flatnonzero(np.r_[table.speed_mps.to_numpy()[:-1] > 0, True])[driven.cuts],
        _goal_yaws=driven.goal_yaws,
        _track=grid.to_map(driven.track) if profile and profile.pursuit else None,
        _backdrop=Backdrop.of(seen, grid, ground),
        _images=[picture.image for picture in (seen, mask) if picture and picture.image],
    )


def _best_round(ground: Ground, grid: OccupancyMap) -> tuple[dict[str, Any], pd.DataFrame, Replay]:
    """Of the patterns that keep their limits, the one that covers most: its report, its rows and its replay."""
    asked, known = ground.settings.pattern, ground.vehicle.known
    rounds, failures = [], []
    for pattern in [asked] if asked != "auto" else ["lanes", "tour"] if known else ["tour"]:
        try:
            driven, notes = find_course(ground, pattern == "lanes")
            with stage("Verifying"):
                table = driven.poses.table(ground.vehicle, ground.floor, driven.seconds * known)
                report = report_on(driven, table, ground, [*grid.warnings, *notes])
            report["pattern"] = pattern
            rounds.append((report, table, driven))
        except (ConvergenceError, InputError) as error:
            failures.append(error)
    if not rounds:
        raise failures[-1]
    return min(rounds, key=lambda found: found[0]["quality"]["mean_distance_m"])


def _check_length(settings: Settings, vehicle: Vehicle) -> None:
    length, step = 60 * settings.minutes * vehicle.speed, min(vehicle.step, max(vehicle.clearance, 0.01))
    if length < vehicle.easy_radius:
        raise InputError(f"a round of {length:.3g} m is under one turning radius. Raise --minutes or --speed")
    if length > MOST_ROWS * step:
        raise InputError(
            f"a round of {length:.3g} m is more than {MOST_ROWS:,} steps of {step:.3g} m. Lower --minutes or --speed"
        )


def _ground(
    seen: OccupancyMap, grid: OccupancyMap, gray: np.ndarray | None, vehicle: Vehicle, settings: Settings
) -> Ground:
    """With the profile's easy turns, unless the robot can turn on the spot and needs to, in a dock or in dead ends."""

    def ground_for(vehicle: Vehicle) -> Ground:
        return Ground.of(
            survey(seen, grid, grid.to_grid(np.array(settings.start)), vehicle), vehicle, gray, settings
        )

    if (
        not vehicle.known
        or settings.turn_radius is not None
        or vehicle.profile.least_turn_radius
        or not vehicle.turn_radius
    ):
        return ground_for(vehicle)
    with suppress(InputError):
        ground = ground_for(vehicle)
        if ground.narrow_m2 <= NOTABLE * ground.reached.sum() * ground.floor.cell**2:
            return ground
    return ground_for(replace(vehicle, turn_radius=0.0))
