"""The robot's Nav2 parameters, from Humble to Lyrical. What a file leaves out has Nav2's default."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from trajopt._core.errors import InputError
from trajopt.inputs.text import read_text
from trajopt.robot.reader import read_yaml

MOST_BYTES = 1_000_000
MOST_KEYS = 100_000  # YAML's aliases can nest without end
TRUTHS = dict.fromkeys(("true", "yes", "on", "y"), True) | dict.fromkeys(("false", "no", "off", "n"), False)
SPEED_KEYS = ("desired_linear_vel", "max_linear_vel", "vx_max", "max_vel_x", "v_linear_max")
# Both were measured on Nav2's MPPI. Its rate of turn grows with the root of wz_std, and it slows down to suit.
# PathAlignCritic must still have its poses within reach then: where it comes and goes, the robot stalls.
SAMPLED_SPIN, SLOWED_HORIZON = 0.75, 0.6
UNMODELED = ("allow_reversing", "use_dynamic_window")


class Pursuit(NamedTuple):
    """The parameters of Regulated Pure Pursuit, with Nav2's names and defaults."""

    desired_linear_vel: float = 0.5
    lookahead_dist: float = 0.6
    use_velocity_scaled_lookahead_dist: bool = False
    lookahead_time: float = 1.5
    min_lookahead_dist: float = 0.3
    max_lookahead_dist: float = 0.9
    use_fixed_curvature_lookahead: bool = False
    curvature_lookahead_dist: float = 0.6
    use_regulated_linear_velocity_scaling: bool = True
    regulated_linear_scaling_min_radius: float = 0.9
    regulated_linear_scaling_min_speed: float = 0.25
    use_cost_regulated_linear_velocity_scaling: bool = True
    cost_scaling_dist: float = 0.6
    cost_scaling_gain: float = 1.0
    inflation_cost_scaling_factor: float = 3.0
    approach_velocity_scaling_dist: float = 0.6
    min_approach_linear_velocity: float = 0.05
    use_rotate_to_heading: bool = True
    rotate_to_heading_min_angle: float = 0.785
    rotate_to_heading_angular_vel: float = 1.8
    max_angular_accel: float = 3.2
    use_collision_detection: bool = True
    max_allowed_time_to_collision_up_to_carrot: float = 1.0
    min_distance_to_obstacle: float = 0.0


class Base(NamedTuple):
    """What surrounds any controller: its server and checkers, the local costmap and the velocity smoother."""

    tick: float = 0.05  # seconds between commands
    speed: float = 0.5
    spin: float = 2.5  # rad/s
    acceleration: float = 2.5
    braking: float = 2.5
    spin_acceleration: float = 3.2
    xy_goal_tolerance: float = 0.25
    yaw_goal_tolerance: float = 0.25
    required_movement_radius: float = 0.5
    movement_time_allowance: float = 10.0
    sight: float = 2.5  # half the local costmap
    search: float = 2.5  # how far along the path the nearest pose is sought
    prune: float = math.inf  # how much of the path the controller is given
    inscribed_radius: float = 0.11
    inflation_radius: float = 0.55
    cost_scaling_factor: float = 10.0


@dataclass(frozen=True, eq=False)
class Profile:
    """A robot and its controller. Without `pursuit`, the path gets the shape that MPPI's critics need."""

    name: str  # of the controller, as FollowPath's `controller_id`
    plugin: str
    base: Base
    pursuit: Pursuit | None
    radius: float  # of the circle that the padded footprint sweeps when it turns
    speed_key: str = "desired_linear_vel"  # the parameter that bounds the speed
    least_turn_radius: float = 0.0  # 0 for a robot that turns on the spot
    pose_step: float = math.inf
    homing: float = 0.0  # from this far, the controller heads straight for a path's end
    warnings: tuple[str, ...] = ()
    parameters: Any = None  # as they were given

    @property
    def lookahead(self) -> float:
        """How far ahead pure pursuit steers at top speed."""
        if (pursuit := self.pursuit) is None:
            return 0.0
        if pursuit.use_fixed_curvature_lookahead:
            return pursuit.curvature_lookahead_dist
        if not pursuit.use_velocity_scaled_lookahead_dist:
            return pursuit.lookahead_dist
        scaled = self.base.speed * pursuit.lookahead_time
        return min(max(scaled, pursuit.min_lookahead_dist), pursuit.max_lookahead_dist)

    def slowed(self, speed: float) -> "Profile":
        pursuit = self.pursuit and self.pursuit._replace(desired_linear_vel=speed)
        share = speed / self.base.speed
        return replace(
            self, base=self.base._replace(speed=speed), pursuit=pursuit, pose_step=share * self.pose_step
        )

    def _save_input(self, stem: Path) -> Path:
        plain = json.loads(json.dumps(self.parameters, default=lambda value: np.asarray(value).tolist()))
        (path := stem.with_suffix(".yaml")).write_text(yaml.safe_dump(plain), encoding="utf-8")
        return path


@dataclass(frozen=True)
class _Parameters:
    """The parameters of one node, by their dotted names, or those of one of its plugins."""

    values: dict[str, Any]
    origin: str
    prefix: str = ""

    def __contains__(self, key: str) -> bool:
        return self.prefix + key in self.values

    def under(self, name: str) -> "_Parameters":
        return _Parameters(self.values, self.origin, f"{self.prefix}{name}.")

    def get(self, key: str, default: Any = "") -> Any:
        return self.values.get(self.prefix + key, default)

    def refuse(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.origin}: {self.prefix}{key} must be {wanted}, not {self.get(key)!r:.80}")

    def flag(self, key: str, default: bool) -> bool:
        if (truth := TRUTHS.get(str(self.get(key, default)).lower())) is None:
            raise self.refuse(key, "true or false")
        return truth

    def number(self, key: str, default: float, least: float = 1e-3) -> float:
        if key not in self:
            return float(default)
        if not least <= (value := _number(self.get(key))) < math.inf:
            raise self.refuse(key, "a number" if least < 0 else f"a number of at least {least:g}")
        return value

    def limits(self, key: str, default: tuple[float, float]) -> tuple[float, float]:
        """The forward and the angular entry of a velocity smoother's list."""
        found = self.get(key, [default[0], 0, default[1]])
        if isinstance(found, list | tuple) and len(found) in (3, 6):
            forward, angular = abs(_number(found[0])), abs(_number(found[-1]))
            if 0 < forward < math.inf and 0 < angular < math.inf:
                return forward, angular
        raise self.refuse(key, "[x, y, theta], with x and theta other than 0")

    def names(self, key: str, default: list[str]) -> list[str]:
        found = self.get(key, default)
        return [str(name) for name in (found if isinstance(found, list | tuple) else [found]) if name]

    def plugin(self, kind: str, default: str) -> "_Parameters":
        """The first plugin of a kind. Humble names its one progress checker in the singular."""
        names = self.names(f"{kind}_plugins", self.names(f"{kind}_plugin", []))
        return self.under(names[0] if names else default)


def read_profile(source: Any) -> Profile:
    """From a parameter file, or from a mapping with the same content."""
    if isinstance(source, Profile):
        return source
    origin = str(source) if isinstance(source, Path) else "the profile"
    tree = read_yaml(read_text(source, MOST_BYTES), source) if isinstance(source, Path) else source
    server, costmap, smoother = _nodes(
        tree, origin, "controller_server", "local_costmap", "velocity_smoother"
    )
    name, plugin, controller, notes = _controller(server)
    if "footprint" not in costmap and "robot_radius" not in costmap:
        notes.append("The profile's local_costmap has no footprint or robot_radius. Nav2's 0.1 m is assumed.")
    inscribed, radius = _footprint(costmap)

    speeds = {key: controller.number(key, 0) for key in SPEED_KEYS if key in controller}
    speed_key = next(iter(speeds), "vx_max" if "MPPI" in plugin else "desired_linear_vel")
    wanted = speeds.get(speed_key, 0.5)
    base = _base(server, controller, costmap, smoother, wanted)._replace(inscribed_radius=inscribed)
    speed_key = speed_key if base.speed == wanted else "velocity_smoother's max_velocity"

    pursuit, pose_step, homing = None, math.inf, 0.0
    if "RegulatedPurePursuit" in plugin:
        pursuit = _pursuit(controller)._replace(desired_linear_vel=wanted)
        # Without turns on the spot, the sharpest arc that it steers leads to a carrot abeam.
        least_turn_radius = 0.0 if pursuit.use_rotate_to_heading else pursuit.lookahead_dist / 2
        notes += [f"The replay does not model {key}." for key in UNMODELED if controller.flag(key, False)]
    else:
        if "MPPI" not in plugin:
            notes.append(
                f"The controller {plugin} is unknown to the replay. The round is shaped as for MPPI, "
                f"and timed as if it were driven exactly, at {base.speed:g} m/s."
            )
        base = base._replace(
            prune=controller.number("prune_distance", base.prune if base.prune < math.inf else 1.5),
            spin=min(base.spin, controller.number("wz_max", controller.number("max_vel_theta", 1.9))),
        )
        horizon = controller.number("time_steps", 56) * controller.number("model_dt", 0.05) * base.speed
        poses = max(controller.number("PathAlignCritic.offset_from_furthest", 20, 0), 1)
        pose_step = SLOWED_HORIZON * min(horizon, base.prune) / poses
        if "MPPI" in plugin:
            base = base._replace(spin=min(base.spin, SAMPLED_SPIN * controller.number("wz_std", 0.4) ** 0.5))
        homing = controller.number("GoalCritic.threshold_to_consider", 1.4, 0)
        least_turn_radius = _steering_radius(controller)
    return Profile(
        name,
        plugin,
        base,
        pursuit,
        radius,
        speed_key,
        least_turn_radius,
        pose_step,
        homing,
        tuple(notes),
        tree,
    )


def _nodes(tree: Any, origin: str, *names: str) -> list[_Parameters]:
    """The parameters of these nodes, in whatever namespace, over those that a wildcard gives to all."""
    found: dict[str, dict[str, Any]] = {}
    owners = set()
    for count, (path, value) in enumerate(_leaves(tree, ())):
        if count > MOST_KEYS or len(path) > 50:
            raise InputError(f"{origin} is too large or too deeply nested for a parameter file")
        if "ros__parameters" in path[1:-1]:
            split = path.index("ros__parameters", 1)
            node = path[split - 1].rsplit("/", 1)[-1].replace("**", "*")
            found.setdefault(node, {})[".".join(path[split + 1 :])] = value
            if node == names[0]:
                owners.add("/".join(path[:split]).strip("/"))
    if len(namespaces := sorted(owner for owner in owners if "*" not in owner and "/" in owner)) > 1:
        raise InputError(f"{origin} holds several robots: {', '.join(namespaces)}. Pass a file with one")
    return [_Parameters(found.get("*", {}) | found.get(name, {}), origin) for name in names]


def _leaves(tree: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not isinstance(tree, Mapping) or not tree or len(path) > 50:
        yield path, tree
        return
    for key, value in sorted(tree.items(), key=lambda item: item[0] != "<<"):  # merged keys can be overridden
        if key == "<<":
            for merged in reversed(value) if isinstance(value, list) else [value]:
                yield from _leaves(merged, path)
        else:
            yield from _leaves(value, (*path, str(key)))


def _controller(server: _Parameters) -> tuple[str, str, _Parameters, list[str]]:
    """The controller's name, its plugin, its parameters, and warnings."""
    names = server.names("controller_plugins", ["FollowPath"])
    name = "FollowPath" if "FollowPath" in names or not names else names[0]
    controller = server.under(name)
    if not names or not (plugin := str(controller.get("plugin"))):
        raise InputError(
            f"{server.origin} names no controller: controller_server needs controller_plugins and {name}.plugin "
            "under its ros__parameters. Pass the parameter file that Nav2 is launched with"
        )
    notes = [f"The profile has several controllers. The round is for {name}."] if len(names) > 1 else []
    if "RotationShim" in plugin:  # it only turns the robot toward a new path, and then hands over
        if "primary_controller.plugin" in controller:
            controller = controller.under("primary_controller")
            plugin = str(controller.get("plugin"))
        else:
            plugin = str(controller.get("primary_controller", plugin))
    return name, plugin, controller, notes


def _base(
    server: _Parameters, controller: _Parameters, costmap: _Parameters, smoother: _Parameters, speed: float
) -> Base:
    goal, progress = (
        server.plugin("goal_checker", "goal_checker"),
        server.plugin("progress_checker", "progress_checker"),
    )
    handler = server.plugin(
        "path_handler", "PathHandler"
    )  # Lyrical moved two of the controller's parameters here
    sight = max(costmap.number("width", 5), costmap.number("height", 5)) / 2
    key = "max_robot_pose_search_dist"
    search = handler.number(key, controller.number(key, sight, -math.inf), -math.inf)
    # A file without a smoother may be that of a robot which runs none, so then it caps no speed.
    top, spin = smoother.limits("max_velocity", (0.5 if smoother.values else speed, 2.5))
    acceleration, spin_acceleration = smoother.limits("max_accel", (2.5, 3.2))
    layers = [costmap.under(name) for name in costmap.names("plugins", ["inflation_layer"])]
    inflation = [layer for layer in layers if "inflation" in str(layer.get("plugin", layer.prefix)).lower()]
    return Base(
        tick=1 / min(server.number("controller_frequency", 20, 0.5), 100),
        speed=min(speed, top),
        spin=spin,
        acceleration=acceleration,
        braking=smoother.limits("max_decel", (2.5, 3.2))[0],
        spin_acceleration=spin_acceleration,
        xy_goal_tolerance=goal.number("xy_goal_tolerance", 0.25),
        yaw_goal_tolerance=math.pi
        if "Position" in str(goal.get("plugin"))
        else goal.number("yaw_goal_tolerance", 0.25),
        required_movement_radius=progress.number("required_movement_radius", 0.5, 0),
        movement_time_allowance=progress.number("movement_time_allowance", 10.0),
        sight=sight,
        search=search if search > 0 else math.inf,
        prune=handler.number("prune_distance", 2.0 if "path_handler_plugins" in server else math.inf),
        inflation_radius=inflation[0].number("inflation_radius", 0.55, 0) if inflation else 0.0,
        cost_scaling_factor=inflation[0].number("cost_scaling_factor", 10.0, 0) if inflation else 0.0,
    )


def _pursuit(controller: _Parameters) -> Pursuit:
    values: dict[str, Any] = {}
    for key, default in Pursuit._field_defaults.items():
        if isinstance(default, bool):
            values[key] = controller.flag(key, default)
        elif key.endswith(("lookahead_dist", "_vel", "_accel")):
            values[key] = controller.number(key, default)
        else:  # the others are switched off by 0, or by less
            values[key] = max(controller.number(key, default, -math.inf), 0.0)
    return Pursuit(**values)


def _steering_radius(controller: _Parameters) -> float:
    """MPPI's least turning radius. Lyrical made the motion model a plugin."""
    model = controller.under(name := str(controller.get("motion_model")))
    if "ackermann" not in (name + str(model.get("plugin"))).lower():
        return controller.number("min_turning_radius", 0.0, 0)
    return model.number("min_turning_r", controller.number("AckermannConstraints.min_turning_r", 0.2))


def _footprint(costmap: _Parameters) -> tuple[float, float]:
    """The radii of the circles within and around the padded footprint."""
    padding, outline = costmap.number("footprint_padding", 0.01, 0), costmap.get("footprint")
    try:
        corners = np.array(
            (yaml.safe_load(outline) or []) if isinstance(outline, str) else outline, dtype=float
        )
    except (yaml.YAMLError, ValueError, TypeError, RecursionError):
        corners = np.array([np.nan])
    if not corners.size:
        radius = costmap.number("robot_radius", 0.1)
        return radius + padding, radius + padding
    if corners.shape[1:] != (2,) or len(corners) < 3 or not np.isfinite(corners).all():
        raise costmap.refuse(
            "footprint", 'three or more corners, as in "[[0.3, 0.2], [0.3, -0.2], [-0.3, 0]]"'
        )
    corners = (corners + padding * np.sign(corners)) @ [1, 1j]
    rim = np.linspace(corners, np.roll(corners, 1), 101)
    return float(np.abs(rim).min()), float(np.abs(corners).max())


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan
