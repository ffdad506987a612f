"""Polylines from geometry alone: tours, lanes, ways round obstacles, and resampling."""

from trajopt.routes.polylines import distances_along, evenly, length_of, points_at
from trajopt.routes.routing import Router
from trajopt.routes.tour import short_tour

__all__ = ["Router", "distances_along", "evenly", "length_of", "points_at", "short_tour"]
