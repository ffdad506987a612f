import clarabel
import numpy as np
import pytest
from scipy import linalg, sparse

import trajopt as to
from trajopt.projection import Projector

N = 90
KERNEL = -np.diff(8 / (8 + np.arange(N + 1)))
LOW, HIGH = 0.04, 0.07


def wanderer(seed):
    turns = np.cumsum(np.random.default_rng(seed).normal(0.3, 0.3, N))
    return np.cumsum(np.column_stack([np.cos(turns), np.sin(turns)]), axis=0)


def operators(closed):
    """Dense matrices for the steps, the filtered bends, and the root of the band's quadratic form."""
    steps = np.diff(np.eye(N), axis=0, append=np.eye(N)[:1]) if closed else np.diff(np.eye(N), axis=0)
    bends = steps @ steps if closed else np.diff(steps, axis=0)
    lagged = linalg.circulant(KERNEL) if closed else np.tril(linalg.toeplitz(KERNEL[:-2]))
    lags = np.arange(len(steps))
    values, vectors = np.linalg.eigh(
        linalg.toeplitz(2 * HIGH * np.sinc(2 * HIGH * lags) - 2 * LOW * np.sinc(2 * LOW * lags))
    )
    return steps, lagged @ bends, (vectors * np.sqrt(values.clip(0))).T[values > 1e-10] @ steps


def least_cost(target, metric, cones):
    """By Clarabel, under ‖matrix @ points‖ ≤ limit for each of the cones."""
    blocks = [sparse.vstack([np.zeros((1, 2 * N)), sparse.kron(matrix, np.eye(2))]) for matrix, _ in cones]
    sides = np.concatenate([np.r_[limit, np.zeros(2 * len(matrix))] for matrix, limit in cones])
    settings, weights = clarabel.DefaultSettings(), metric.repeat(2)
    settings.verbose = False
    found = clarabel.DefaultSolver(
        sparse.diags(weights, format="csc"),
        -weights * target.ravel(),
        sparse.vstack(blocks, "csc"),
        sides,
        [clarabel.SecondOrderConeT(block.shape[0]) for block in blocks],
        settings,
    ).solve()
    return weights @ (found.x - target.ravel()) ** 2


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("light", [1.0, 1e-3])
def test_agrees_with_a_conic_solver(closed, light):
    target, (steps, lagged, band) = wanderer(closed), operators(closed)
    metric, limits = np.where(np.arange(N) < 60, 1, light), np.linspace(0.05, 0.1, len(lagged))
    constraints = [
        to.MaxSpeed(0.9),
        to.MaxFilteredAcceleration(limits, KERNEL),
        to.MaxBandEnergy(2, LOW, HIGH),
    ]
    found = to.project(target, constraints, closed, metric=metric)
    assert (np.linalg.norm(lagged @ found.points, axis=1) / limits).max() == pytest.approx(1, abs=1e-3)
    assert ((band @ found.points) ** 2).sum() == pytest.approx(2, rel=2e-3)
    cones = [(row[None], 0.9) for row in steps] + [(band, 2**0.5)]
    cones += [(row[None], limit) for row, limit in zip(lagged, limits, strict=True)]
    assert found.cost == pytest.approx(least_cost(target, metric, cones), rel=3e-3)


def test_along_a_line_agrees_with_osqp():
    target, lagged = wanderer(2) * [1, 0], operators(False)[1]
    linear = to.project(target, [to.Linear(np.kron(lagged, [1, 0]), -0.04, 0.04)])
    found = to.project(target, [to.MaxFilteredAcceleration(0.04, KERNEL)])
    assert found.cost == pytest.approx(linear.cost, rel=3e-3)


def test_gains_tell_the_two_ways_round_apart():
    angles = 2 * np.pi * 0.055 * np.arange(N)
    counterclockwise = 3 * np.column_stack([np.cos(angles), np.sin(angles)])
    limit = [to.MaxBandEnergy(1, LOW, HIGH, gains=[[1], [0]])]
    assert to.project(counterclockwise, limit).cost > 100
    assert to.project(counterclockwise[::-1], limit).cost == 0


@pytest.mark.filterwarnings("error")
def test_a_stiff_band_does_not_blow_up():
    limits = [to.MaxBandEnergy(0.01, 0, 0.01), to.PassThrough(0, (0, 0)), to.PassThrough(-1, (50, 0))]
    assert np.isfinite(Projector(N, limits).step(wanderer(0), 400)).all()


def test_energy_cannot_hide_in_what_the_factor_neglects():
    limit, form = to.MaxBandEnergy(1, LOW, HIGH), operators(False)[2]
    steps = linalg.null_space(limit.factor(N - 1))
    points = np.vstack([0 * steps[0], steps.cumsum(axis=0)])
    loudest = points @ np.linalg.svd(form @ points)[2][0].conj()
    loudest *= 2 / np.linalg.norm(form @ loudest)
    assert not Projector(N, [limit]).keeps(np.column_stack([loudest.real, loudest.imag]))


@pytest.mark.parametrize("gains", [[1], [1, 0, 5], np.random.default_rng(0).random(1000) ** 8], ids=len)
@pytest.mark.parametrize("limit", [1e-5, 1e-8])
def test_a_band_can_be_all_but_silenced(limit, gains):
    points = to.project(wanderer(0), [to.MaxBandEnergy(limit, LOW, HIGH, gains)]).points
    frequencies = LOW + (HIGH - LOW) * (np.arange(6000) + 0.5) / 6000
    spectrum = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(N - 1))) @ np.diff(points, axis=0)
    powers = (np.abs(spectrum) ** 2).sum(axis=1) * np.repeat(gains, 6000 // len(gains))
    assert 0.99 * limit <= 2 * (HIGH - LOW) * powers.mean() <= 1.001 * limit


def test_a_fit_keeps_both():
    _, lagged, band = operators(False)
    limits = [to.MaxSpeed(0.05), to.MaxFilteredAcceleration(0.004, KERNEL), to.MaxBandEnergy(1e-3, LOW, HIGH)]
    points = to.fit_curve(to.Density(np.ones((4, 4))), N, limits, steps=10).points
    assert np.linalg.norm(lagged @ points, axis=1).max() <= 0.004 * 1.001
    assert ((band @ points) ** 2).sum() <= 1e-3 * 1.002
    assert np.ptp(points, axis=0).min() > 0.5


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        (lambda: [to.MaxFilteredAcceleration(0, KERNEL)], "positive"),
        (lambda: [to.MaxFilteredAcceleration(1, [0, 0])], "kernel"),
        (lambda: [to.MaxFilteredAcceleration([1, 1], KERNEL)], "88 bends"),
        (lambda: [to.MaxBandEnergy(1, 540, 640)], "cycles a step"),
        (lambda: [to.MaxBandEnergy(1, LOW, HIGH, [-1, 1])], "gains"),
        (lambda: [to.MaxBandEnergy(1, LOW, HIGH), to.Linear(np.ones(2 * N), upper=1)], "Linear"),
        (
            lambda: [to.MaxBandEnergy(0.01, 0, 0.01), to.PassThrough(0, (0, 0)), to.PassThrough(-1, (50, 0))],
            "contradict",
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_refuses(constraints, cause):
    with pytest.raises(to.InputError, match=cause):
        to.project(wanderer(0), constraints())
