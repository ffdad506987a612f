"""Paths that spend their time like a density and keep a machine's limits, by optimal transport."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trajopt._core.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from trajopt import drone, engrave, mri, robot, routes
    from trajopt.density import Density
    from trajopt.fit import (
        Curve,
        Fit,
        Fleet,
        fit_curve,
        fit_curves,
        fit_points,
        fit_segments,
        lane_route,
        tour_stops,
    )
    from trajopt.projection import (
        Box,
        ConstantSpeed,
        Inside,
        Linear,
        MaxAcceleration,
        MaxBandEnergy,
        MaxFilteredAcceleration,
        MaxSpeed,
        MaxTurn,
        PassThrough,
        Projection,
        project,
    )
    from trajopt.transport import Transport, solve_transport

__all__ = [
    "Box",
    "ConstantSpeed",
    "ConvergenceError",
    "Curve",
    "Density",
    "Fit",
    "Fleet",
    "InputError",
    "Inside",
    "Linear",
    "MaxAcceleration",
    "MaxBandEnergy",
    "MaxFilteredAcceleration",
    "MaxSpeed",
    "MaxTurn",
    "PassThrough",
    "Projection",
    "Transport",
    "drone",
    "engrave",
    "fit_curve",
    "fit_curves",
    "fit_points",
    "fit_segments",
    "lane_route",
    "mri",
    "project",
    "robot",
    "routes",
    "solve_transport",
    "tour_stops",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `trajopt --help` does not wait for numba."""
    if name == "__version__":
        return import_module("importlib.metadata").version("trajopt-ot")
    if name in ("drone", "engrave", "mri", "robot", "routes"):
        return import_module(f"trajopt.{name}")
    if name in __all__:
        for layer in ("density", "transport", "projection", "fit"):
            if hasattr(module := import_module(f"trajopt.{layer}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'trajopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
