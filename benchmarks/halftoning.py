"""Stippling beside electrostatic halftoning, the paper's rival, on the same pictures and from the same start.

python -m benchmarks.halftoning

The dots repel each other and the picture attracts them, with the energy of the kernel −|x|. The sums over all pairs
are taken in Fourier space, by FINUFFT, and L-BFGS descends. The rival gets the time of our fit, and ten times that.
"""

import time

import finufft
import numpy as np
from scipy import ndimage, optimize

import trajopt as to
from benchmarks.measure import real_data, table
from benchmarks.stippling import SIDE, decibels
from trajopt.inputs.pictures import read_gray

MODES_PER_SPACING = 2.5  # tuned for the rival's quality in a given time
PERIOD = 2.0  # the picture is padded, so that opposite edges hardly feel each other


def electrostatic(density: to.Density, start: np.ndarray, seconds: float) -> np.ndarray:
    """Minimize Σₖ |k|⁻³ |dots(k) − picture(k)|², for so long."""
    deadline, n = time.perf_counter() + seconds, len(start)
    modes = 2 * int(PERIOD * MODES_PER_SPACING * (n * density.values.max()) ** 0.5 / 2)
    waves = 2 * np.pi / PERIOD * (np.indices((modes, modes)) - modes // 2)
    kernel = np.maximum(np.hypot(*waves), 2 * np.pi / PERIOD) ** -3 * n**1.5

    def phases(points: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(2 * np.pi / PERIOD * points.T)

    options = {"n_modes_or_dim": (modes, modes), "eps": 1e-5, "upsampfac": 1.25}
    forward, back = finufft.Plan(1, isign=-1, **options), finufft.Plan(2, isign=1, n_trans=2, **options)
    forward.setpts(*phases(density.centers().reshape(-1, 2)))
    picture = forward.execute(density.pixel_masses().ravel().astype(complex))

    def energy(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        places = phases(scaled.reshape(n, 2) / n**0.5)
        forward.setpts(*places)
        back.setpts(*places)
        gap = forward.execute(np.full(n, 1 / n, complex)) - picture
        slopes = 2 * back.execute(1j * waves * kernel * gap).real.T / n**1.5
        return n * float((kernel * np.abs(gap) ** 2).sum()), n * slopes.ravel()

    def stop(_: np.ndarray) -> None:
        if time.perf_counter() > deadline:
            raise StopIteration

    limits = {"maxiter": 10**6, "maxfun": 10**6, "ftol": 0, "gtol": 0}
    found = optimize.minimize(
        energy, start.ravel() * n**0.5, jac=True, method="L-BFGS-B", callback=stop, options=limits
    )
    return (found.x.reshape(n, 2) / n**0.5).clip(0, 1)


def main() -> None:
    camera = 1 - read_gray(real_data() / "pictures/camera.png")[::-1].astype(float)
    pictures = {
        "uniform": np.ones((SIDE, SIDE)),
        "camera.png": ndimage.zoom(camera, SIDE / len(camera), order=0),
    }
    to.fit_points(to.Density([[1]], "pixel"), 4096, steps=3)  # loads the kernels
    row = table("Picture", "Points", "Method", "Seconds", "dB", "n·W₂²")
    for name, values in pictures.items():
        density = to.Density(values, "pixel")
        for n in (2**12, 2**14):
            start, begin = density.sample(n), time.perf_counter()
            points = to.fit_points(density, n, start=start, exact=False).points
            seconds = time.perf_counter() - begin
            runs = [("trajopt", seconds, points)]
            runs += [("electrostatic", t, electrostatic(density, start, t)) for t in (seconds, 10 * seconds)]
            for method, spent, dots in runs:
                row(
                    name, n, method, spent, decibels(values, dots), n * to.solve_transport(density, dots).cost
                )


if __name__ == "__main__":
    main()
