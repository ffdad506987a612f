"""The limits that a round is planned for: those of the profile, and the flags where they are stricter."""

import math
from dataclasses import dataclass

from trajopt._core.errors import InputError
from trajopt.robot.profile import Base, Profile, Pursuit
from trajopt.robot.settings import CLEARANCE, SPEED, TURN_RADIUS, Settings

SPOT_STEP = 0.1  # meters between poses, at most, where no turning radius sets the step
PURSUIT_RADIUS = 0.75  # look-aheads; under 0.71 the carrot lies over 45° aside, and the robot stops to turn
PURSUIT_MARGIN = 0.1  # look-aheads; pure pursuit cuts most corners by less, and the others are mended
MPPI_MARGIN = 0.05  # meters


@dataclass(frozen=True, eq=False)
class Vehicle:
    """Without a profile the limits hold for the path as written, and `profile` is a controller that would suit it."""

    profile: Profile
    known: bool  # whether the profile is the user's
    turn_radius: float  # 0 if the path may have corners
    easy_radius: float  # of a turn that the controller takes in its stride
    clearance: float  # from the centers of blocked cells
    footprint_decides: bool = False
    warnings: tuple[str, ...] = ()
    caution: float = 1.0  # a factor on the margin

    @property
    def speed(self) -> float:
        return self.profile.base.speed

    @property
    def spin(self) -> float:
        """How fast it turns on the spot, in rad/s."""
        pursuit = self.profile.pursuit
        return min(self.profile.base.spin, pursuit.rotate_to_heading_angular_vel if pursuit else math.inf)

    @property
    def margin(self) -> float:
        """How much more clearance the path needs than the robot that follows it."""
        if not self.known:  # where poses crowd in a corner some are dropped, which cuts it
            return 0.0 if self.turn_radius else 0.01 * self.clearance
        return self.caution * (
            PURSUIT_MARGIN * self.profile.lookahead if self.profile.pursuit else MPPI_MARGIN
        )

    @property
    def bulk(self) -> str:
        """What asks for the clearance."""
        return "the profile's footprint" if self.footprint_decides else "--clearance"

    @property
    def step(self) -> float:
        """The most that two poses may lie apart."""
        step = self.turn_radius / 3 or min(SPOT_STEP, self.clearance)
        return min(step, SPOT_STEP, self.profile.pose_step) if self.known else step


def assumed(settings: Settings) -> Vehicle:
    """The flags' limits, and the settings with which Regulated Pure Pursuit follows such a path closely."""
    speed, clearance = settings.speed or SPEED, settings.clearance or CLEARANCE
    turn_radius = TURN_RADIUS if settings.turn_radius is None else settings.turn_radius
    radius = turn_radius or TURN_RADIUS
    lookahead = round(max(min(radius, clearance), 0.5 * speed, 0.25), 2)
    pursuit = Pursuit(
        desired_linear_vel=speed,
        lookahead_dist=lookahead,
        regulated_linear_scaling_min_radius=radius,
        regulated_linear_scaling_min_speed=speed / 2,
        use_cost_regulated_linear_velocity_scaling=False,
    )
    brisk = max(speed / Base().speed, 1.0)  # a faster robot has motors and a costmap to match
    base = Base(
        speed=speed,
        spin=max(2.5, 1.5 * speed / radius),
        acceleration=2.5 * brisk,
        braking=2.5 * brisk,
        spin_acceleration=3.2 * brisk,
        movement_time_allowance=max(10.0, 2.5 / speed),
        sight=1.5 * brisk,
        search=1.5 * brisk,
    )
    return Vehicle(Profile("FollowPath", "", base, pursuit, clearance), False, turn_radius, radius, clearance)


def profiled(settings: Settings, profile: Profile, cell: float) -> Vehicle:
    base, pursuit, notes = profile.base, profile.pursuit, list(profile.warnings)
    if (speed := settings.speed or base.speed) > base.speed:
        notes.append(
            f"--speed {speed:g} is ignored: {profile.speed_key} holds the robot to {base.speed:g} m/s."
        )
    elif speed < base.speed:
        notes.append(
            f"A path carries no speed, and the robot would drive at {base.speed:g} m/s. "
            f"Set {profile.speed_key} to {speed:g}, which the round is planned for."
        )
        profile = profile.slowed(speed)

    if profile.base.speed * base.movement_time_allowance <= base.required_movement_radius:
        raise InputError(
            f"at {profile.base.speed:g} m/s the robot cannot move its progress checker's required_movement_radius "
            f"of {base.required_movement_radius:g} m within its movement_time_allowance, so Nav2 would give up"
        )

    needed = profile.radius + cell / math.sqrt(2)  # a cell's corner is that much nearer than its center
    if (clearance := settings.clearance or needed) < needed:
        notes.append(
            f"--clearance {clearance:g} is ignored: the local_costmap's footprint or robot_radius takes {needed:.3f} m."
        )

    # MPPI loses a path that turns back within the stretch it sees, which a half circle of this radius fills.
    easy = PURSUIT_RADIUS * profile.lookahead if pursuit else min(max(base.prune, base.search), 2.0) / 3.4
    easy = max(easy, 0.6 * profile.base.speed / base.spin, 1.25 * profile.least_turn_radius)
    # Pure pursuit stops to turn by itself where a bend is too tight for it, so its path may have corners.
    usual = 0.0 if pursuit and not profile.least_turn_radius else easy
    turn_radius = usual if settings.turn_radius is None else settings.turn_radius
    if turn_radius < profile.least_turn_radius:
        cause = (
            "use_rotate_to_heading off" if pursuit else f"a min_turning_r of {profile.least_turn_radius:g} m"
        )
        notes.append(
            f"--turn-radius {turn_radius:g} is ignored: with {cause}, the robot cannot turn so tightly."
        )
        turn_radius = easy
    return Vehicle(
        profile,
        True,
        turn_radius,
        turn_radius or easy,
        max(clearance, needed),
        clearance <= needed,
        tuple(notes),
    )
