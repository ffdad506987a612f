"""The nearest curve that keeps a machine's limits."""

from trajopt.projection.constraints import (
    Box,
    ConstantSpeed,
    Constraint,
    Inside,
    Linear,
    MaxAcceleration,
    MaxSpeed,
    MaxTurn,
    PassThrough,
)
from trajopt.projection.filters import MaxBandEnergy, MaxFilteredAcceleration
from trajopt.projection.projector import Projection, Projector, project

__all__ = [
    "Box",
    "ConstantSpeed",
    "Constraint",
    "Inside",
    "Linear",
    "MaxAcceleration",
    "MaxBandEnergy",
    "MaxFilteredAcceleration",
    "MaxSpeed",
    "MaxTurn",
    "PassThrough",
    "Projection",
    "Projector",
    "project",
]
