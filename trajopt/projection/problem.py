"""A list of constraints, reduced to the canonical form and put into the solver's units."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import sparse

from trajopt.projection.constraints import Constraint, differences, lengths
from trajopt.projection.form import STEP, Band, Bounds, Curve, Energy, Region, Response, Rows, Shape


@dataclass(frozen=True)
class Problem:
    """`low` and `high` bound each coordinate of each point; where they are equal, the point is pinned."""

    curve: Curve
    bands: list[Band]
    low: np.ndarray
    high: np.ndarray
    rows: Rows | None
    region: shapely.Geometry | None
    filters: tuple[Response | Energy, ...] = ()

    @classmethod
    def of(cls, constraints: list[Constraint], n: int, closed: bool, unit: float = 0.0) -> "Problem":
        step = next(filter(None, (constraint.fixed_step() for constraint in constraints)), None)
        curve = Curve(n, closed, step, unit)
        bands, linear, regions, filters = [], [], [], []
        low, high = np.full((n, 2), -np.inf), np.full((n, 2), np.inf)
        for part in (part for constraint in constraints for part in constraint.parts(curve)):
            match part:
                case Band():
                    bands.append(part)
                case Rows():
                    linear.append(part)
                case Region():
                    regions.append(part.polygon)
                case Response() | Energy():
                    filters.append(part)
                case Bounds():
                    low[part.index] = np.maximum(low[part.index], part.low)
                    high[part.index] = np.minimum(high[part.index], part.high)
        region = None
        if regions:
            if np.isfinite(low).all() and (low < high).any():
                regions.append(shapely.box(*low.min(axis=0), *high.max(axis=0)))
            pieces = shapely.get_parts(shapely.intersection_all(regions))
            region = shapely.MultiPolygon(list(pieces[shapely.area(pieces) > 0]))
        return cls(curve, _merged(bands), low, high, stacked(linear), region, tuple(filters))

    @property
    def pinned(self) -> np.ndarray:
        return (self.low[:, 0] == self.high[:, 0]) & (self.low[:, -1] == self.high[:, -1])

    @property
    def convex(self) -> bool:
        return self.region is None and all(band.convex for band in self.bands)

    @property
    def step_range(self) -> tuple[float, float]:
        """The shortest and the longest that a step may be."""
        bands = [band for band in self.bands if band.stencil == STEP and not band.angular]
        return max((band.low for band in bands), default=0.0), min(
            (band.radius for band in bands), default=np.inf
        )

    def typical_step(self, points: np.ndarray) -> float:
        """About how long the steps will be once these points are projected."""
        shortest, longest = self.step_range
        pulls = [np.abs(np.clip(points, self.low, self.high) - points).max()]
        if self.rows is not None:
            values = self.rows.matrix @ points.ravel()
            pulls.append(np.abs(np.clip(values, self.rows.low, self.rows.high) - values).max())
        if self.region is not None:
            pulls.append(1e-3 * np.sqrt(self.region.area))
            longest = min(longest, np.sqrt(self.region.area))
        step = max(lengths(differences(points, self.curve.closed)).sum(), *pulls) / len(points)
        return float(max(min(step or 1.0, longest), shortest))

    def seen_from(self, origin: np.ndarray) -> "Problem":
        """The same problem for (x − origin) / unit."""
        unit, rows, region = self.curve.unit, self.rows, self.region
        bands = [b if b.angular else replace(b, low=b.low / unit, high=b.high / unit) for b in self.bands]
        if rows is not None:
            shift = rows.matrix @ np.tile(origin, self.curve.n)
            rows = Rows(rows.matrix, (rows.low - shift) / unit, (rows.high - shift) / unit)
        if region is not None:
            region = shapely.transform(region, lambda vertices: (vertices - origin) / unit)
        curve = Curve(self.curve.n, self.curve.closed)
        filters = tuple(replace(part, high=part.high / unit) for part in self.filters)  # type: ignore[arg-type]
        low, high = (self.low - origin) / unit, (self.high - origin) / unit
        return Problem(curve, bands, low, high, rows, region, filters)


def stacked(parts: list[Rows]) -> Rows | None:
    if not parts:
        return None
    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    return Rows(matrix, np.hstack([part.low for part in parts]), np.hstack([part.high for part in parts]))


def _merged(bands: list[Band]) -> list[Band]:
    """One band for each stencil and shape, with the tightest limits."""
    merged: dict[tuple[tuple[float, ...], Shape], Band] = {}
    for band in bands:
        other = merged.get((band.stencil, band.shape), band)
        merged[band.stencil, band.shape] = replace(
            band, low=max(band.low, other.low), high=min(band.high, other.high)
        )
    return list(merged.values())
