"""A drone and a rover share one field, each from its own base and with its own limits. All is in meters.

python examples/two_vehicles.py [vehicles.png]
"""

import sys

import numpy as np
import shapely
from matplotlib.figure import Figure

import trajopt as to

y, x = np.mgrid[5:600:10, 5:900:10]
field = to.Density(0.3 + np.exp(-((x - 620) ** 2 + (y - 380) ** 2) / 150**2), bounds=(0, 0, 900, 600))
pond = shapely.Point(220, 260).buffer(70)

# One point a second: ten minutes at 10 m/s for the drone, and half an hour at up to 2 m/s for the rover.
flying = [to.ConstantSpeed(10), to.MaxTurn(0.5), to.PassThrough(0, (850, 50))]
driving = [to.MaxSpeed(2), to.MaxAcceleration(0.2), to.PassThrough(0, (30, 30))]
drone = to.Curve(600, flying, closed=True)
rover = to.Curve(1800, [*driving, to.Inside(shapely.box(*field.bounds) - pond)], closed=True)

fleet = to.fit_curves(field, [drone, rover], radius=20)
print(f"Together they come within 20 m of {1 - fleet.cost:.0%} of the weight.")

axes = Figure(figsize=(9, 6), layout="tight").subplots()
axes.imshow(field.values, origin="lower", extent=(0, 900, 0, 600), cmap="Greys", alpha=0.4)
axes.fill(*pond.exterior.xy, color="lightblue")
for points, name in zip(fleet.points, ["drone", "rover"], strict=True):
    axes.plot(*points.T, label=name)
axes.legend()
axes.figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "vehicles.png")
