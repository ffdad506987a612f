"""A curve that is to be fitted, and what its constraints say of its shape."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike

from trajopt._core.checks import as_count, as_points
from trajopt._core.errors import InputError
from trajopt.projection import Constraint, Inside, MaxAcceleration, MaxSpeed, MaxTurn, PassThrough
from trajopt.projection.projector import Projector
from trajopt.routes.routing import Place

Pattern = Literal["tour", "lanes"]


@dataclass(frozen=True)
class Limits:
    """What the constraints say of a curve's shape at large."""

    step: float  # the longest; may be infinite
    constant: bool  # whether every step is that long
    bend: float  # the largest second difference; may be infinite
    pins: dict[int, Place]
    region: shapely.Geometry | None

    @property
    def pitch(self) -> float:
        """The width of a U-turn at full speed."""
        return max(self.step, 2 * self.step**2 / self.bend) if self.step < np.inf else np.inf


@dataclass(frozen=True, init=False, eq=False)
class Curve:
    """n points that keep the constraints. A `closed` curve has a step from its last point back to its first.

    A fit finds a local minimum near `start`. That is an (n, 2) array; or `"tour"`, a short tour of the curve's
    part of the density; or `"lanes"`, which turn much less. Both go round the obstacles of `Inside`. By default
    it is a tour, but a fit with a radius tries lanes too.
    """

    n: int
    constraints: tuple[Constraint, ...]
    closed: bool
    start: np.ndarray | Pattern | None

    def __init__(
        self,
        n: int,
        constraints: Iterable[Constraint] = (),
        closed: bool = False,
        start: ArrayLike | Pattern | None = None,
    ) -> None:
        n = as_count(n, "n")
        constraints = Projector(n, constraints, closed).constraints  # refuses bad ones before any work
        if isinstance(start, str):
            if start not in ("tour", "lanes"):
                raise InputError(f"start must be 'tour', 'lanes' or an (n, 2) array, not {start!r}")
        elif start is not None:
            start = as_points(start, "start")
            if len(start) != n:
                raise InputError(f"start has {len(start)} points, but n is {n}")
        vars(self).update(n=n, constraints=tuple(constraints), closed=bool(closed), start=start)

    @property
    def given(self) -> np.ndarray | None:
        """The start, if it is an array."""
        return self.start if isinstance(self.start, np.ndarray) else None

    @property
    def in_lanes(self) -> bool:
        return isinstance(self.start, str) and self.start == "lanes"

    @cached_property
    def limits(self) -> Limits:
        constraints = self.constraints
        fixed = next(filter(None, (c.fixed_step() for c in constraints)), None)
        step = fixed or min((c.limit for c in constraints if isinstance(c, MaxSpeed)), default=np.inf)
        bends = [c.limit for c in constraints if isinstance(c, MaxAcceleration)]
        bends += [c.angle * step for c in constraints if isinstance(c, MaxTurn) and fixed]
        pins = {c.index % self.n: c.point for c in constraints if isinstance(c, PassThrough)}
        regions = [c.region for c in constraints if isinstance(c, Inside)]
        region = shapely.intersection_all(regions) if regions else None
        return Limits(step, fixed is not None, min(bends, default=np.inf), pins, region)
