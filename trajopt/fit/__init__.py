"""The engine's door: move points, dashes or curves toward a density, in its units. Knows no files."""

from trajopt.fit.curve import Curve
from trajopt.fit.curves import Fleet, fit_curve, fit_curves
from trajopt.fit.descent import Fit
from trajopt.fit.lanes import lane_route
from trajopt.fit.points import fit_points
from trajopt.fit.segments import fit_segments
from trajopt.fit.tours import tour_stops

__all__ = [
    "Curve",
    "Fit",
    "Fleet",
    "fit_curve",
    "fit_curves",
    "fit_points",
    "fit_segments",
    "lane_route",
    "tour_stops",
]
