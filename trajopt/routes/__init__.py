"""Polylines from geometry alone: tours, lanes, ways round obstacles, and resampling."""

from trajopt.routes.polylines import evenly, length_of
from trajopt.routes.tour import short_tour

__all__ = ["evenly", "length_of", "short_tour"]
