import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import trajopt as to
from benchmarks.projection import cases, clarabel_cost, conic_program, per_axis
from trajopt.projection import Projector
from trajopt.projection.admm import Admm
from trajopt.projection.axes import AxesAdmm

CASES = {name: case for name, *case in cases(256)}
WALK = np.random.default_rng(0).normal(size=(60, 2)).cumsum(axis=0)
ROOM = shapely.box(0, 0, 10, 6) - shapely.box(4, 0, 4.01, 4) - shapely.Point(7, 3).buffer(1)


def assert_keeps(points, constraints, closed=False):
    """Measures each constraint from its definition, with no help from the library."""
    line = np.vstack([points, points[:2]]) if closed else points
    steps, bends = np.diff(line, axis=0), np.diff(line, 2, axis=0)
    for constraint in constraints:
        match constraint:
            case to.MaxSpeed() | to.MaxAcceleration():
                vectors = steps if isinstance(constraint, to.MaxSpeed) else bends
                sizes = np.linalg.norm(vectors, np.inf if constraint.norm == "axis" else 2, axis=1)
                assert sizes.max(initial=0) <= 1.001 * constraint.limit
            case to.ConstantSpeed():
                np.testing.assert_allclose(np.linalg.norm(steps, axis=1), constraint.step, rtol=1e-3)
            case to.MaxTurn():
                ways = steps @ [1, 1j]
                assert np.abs(np.angle(ways[1:] / ways[:-1])).max(initial=0) <= 1.001 * constraint.angle
            case to.PassThrough():
                assert tuple(points[constraint.index]) == constraint.point
            case to.Linear():
                values = constraint.matrix @ points.ravel()
                np.testing.assert_allclose(values, values.clip(constraint.lower, constraint.upper), atol=1e-4)
            case to.Inside():
                assert constraint.region.covers(shapely.LineString(line))


@pytest.mark.parametrize("solver", ["auto", "banded", "osqp"])
@pytest.mark.parametrize("case", CASES)
def test_convex_projections_agree_with_clarabel(case, solver):
    target, constraints, closed = CASES[case]
    found = to.project(target, constraints, closed, solver)
    assert_keeps(found.points, constraints, closed)
    assert found.cost == pytest.approx(((found.points - target) ** 2).sum())
    least = most = clarabel_cost(conic_program(target, constraints, closed))
    if solver == "osqp":  # its polygons lie between two discs
        inner = [type(c)(0.98 * c.limit, c.norm) if hasattr(c, "limit") else c for c in constraints]
        most = clarabel_cost(conic_program(target, inner, closed))
    assert 0.997 * least <= found.cost <= 1.001 * most


@pytest.mark.parametrize("solver", ["auto", "osqp"])
def test_linear_bounds_agree_with_clarabel(solver):
    ceiling = to.Linear(sparse.kron(sparse.eye_array(60), [[0.2, 1]]), upper=-1)
    center = to.Linear(np.tile([[1, 0]], 60) / 60, 3, 3)
    constraints = [ceiling, center, to.MaxSpeed(0.7, "axis"), to.PassThrough(0, (0, -2))]
    found = to.project(WALK, constraints, solver=solver)
    assert_keeps(found.points, constraints)
    assert found.cost == pytest.approx(clarabel_cost(conic_program(WALK, constraints)), rel=1e-3)


def test_limits_per_axis_keep_a_lopsided_box_and_pins():
    limits = [to.MaxSpeed(0.3, "axis"), to.MaxAcceleration(0.1, "axis"), to.PassThrough(5, (1, -2))]
    found = Projector(60, limits, box=((-1, -3), (2, -1))).solve(WALK)
    limits.append(to.Linear(np.eye(120), np.tile([-1, -3], 60), np.tile([2, -1], 60)))
    assert_keeps(found, limits)
    assert ((found - WALK) ** 2).sum() == pytest.approx(clarabel_cost(conic_program(WALK, limits)), rel=1e-3)


AXIS_CASES = {name: (target, per_axis(limits), closed) for name, (target, limits, closed) in CASES.items()}
AXIS_CASES |= {
    "nearly straight": (list(cases(1024))[1][1], [to.MaxAcceleration(1e-6, "axis")], False),
    "one axis at rest": (WALK * [1, 0], [to.MaxSpeed(0.3, "axis")], True),
    "two points": (WALK[:2], [to.MaxSpeed(0.1, "axis"), to.MaxAcceleration(0.1, "axis")], True),
    "taut": (WALK, [to.MaxSpeed(1, "axis"), to.PassThrough(0, (0, 0)), to.PassThrough(10, (10, 0))], False),
}


@pytest.mark.parametrize("case", AXIS_CASES)
@pytest.mark.filterwarnings("error")
def test_limits_per_axis_are_solved_without_the_admm(case, monkeypatch):
    monkeypatch.delattr(AxesAdmm, "advance")
    monkeypatch.setattr("trajopt.projection.axes.FEW_POINTS", 0)
    target, constraints, closed = AXIS_CASES[case]
    found = to.project(target, constraints, closed)
    assert_keeps(found.points, constraints, closed)
    assert found.cost == pytest.approx(clarabel_cost(conic_program(target, constraints, closed)), rel=3e-5)


def test_steps_and_solves_go_on_from_a_solution_per_axis(monkeypatch):
    target, constraints, _ = CASES["The same, per axis"]
    projector = Projector(len(target), constraints)
    solved = projector.solve(target)
    np.testing.assert_allclose(projector.step(target, 10), solved, atol=0.01)
    monkeypatch.delattr(AxesAdmm, "settle")
    np.testing.assert_allclose(projector.solve(target + 1e-3), solved, atol=0.01)


def test_the_admm_takes_over_where_the_interior_point_method_gives_up(monkeypatch):
    target, constraints, _ = CASES["The same, per axis"]
    least = to.project(target, constraints).cost
    monkeypatch.setattr("trajopt.projection.interior.MOST_STEPS", 3)
    assert to.project(target, constraints).cost == pytest.approx(least, rel=1e-3)


def test_osqp_is_set_up_once_and_only_where_it_is_needed(monkeypatch):
    import osqp

    calls, setup = [], osqp.OSQP.setup
    monkeypatch.setattr(osqp.OSQP, "setup", lambda *given, **more: calls.append(setup(*given, **more)))
    to.project(WALK, [to.MaxSpeed(0.3)])
    to.project(WALK, [to.MaxSpeed(0.3, "axis")])
    to.project(WALK, [to.MaxSpeed(0.3, "axis"), to.MaxAcceleration(0.1)])
    to.project(WALK / 10 + 2, [to.MaxSpeed(0.03, "axis"), to.Inside(ROOM)])
    assert not calls
    to.project(WALK, [to.MaxSpeed(0.3, "axis"), to.Linear(np.eye(1, 120), lower=5)])
    assert len(calls) == 1
    to.project(WALK, [to.MaxSpeed(0.3, "axis")], solver="osqp")
    assert len(calls) == 2


def test_heavy_points_move_less():
    found = to.project([[0, 0], [5, 0]], [to.MaxSpeed(1)], metric=[3, 1])
    np.testing.assert_allclose(found.points, [[1, 0], [2, 0]], atol=2e-3)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_and_origin_do_not_matter(scale):
    def project(scale, origin):
        return to.project(
            scale * (WALK + origin), [to.MaxSpeed(0.5 * scale), to.MaxAcceleration(0.1 * scale)]
        )

    np.testing.assert_allclose(project(scale, 1e5).points / scale - 1e5, project(1, 0).points, atol=1e-4)


@st.composite
def targets(draw):
    random, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 120))
    noise = random.normal(size=(n, 2))
    shapes = [noise, noise.cumsum(axis=0), 0 * noise, np.linspace([0, 0], [3, 1], n), 30 * noise]
    return shapes[draw(st.integers(0, 4))]


@given(
    targets(), st.floats(0.05, 2), st.floats(0.01, 1), st.sampled_from(["euclidean", "axis"]), st.booleans()
)
def test_a_convex_projection_is_feasible_and_idempotent(target, speed, acceleration, norm, closed):
    constraints = [to.MaxSpeed(speed, norm), to.MaxAcceleration(acceleration), to.PassThrough(0, (1, 1))]
    once = to.project(target, constraints, closed).points
    assert_keeps(once, constraints, closed)
    np.testing.assert_allclose(to.project(once, constraints, closed).points, once, atol=1e-3 * speed)


@given(
    targets(),
    st.floats(0.05, 2),
    st.floats(0.3, 2),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["auto", "osqp"]),
)
def test_a_nonconvex_projection_is_feasible(target, speed, angle, constant, closed, solver):
    closed &= len(target) * angle > 3 * np.pi
    constraints = [to.ConstantSpeed(speed) if constant else to.MaxSpeed(speed), to.MaxTurn(angle)]
    points = to.project(target, constraints, closed, solver).points
    assert_keeps(points, constraints if np.ptp(points, axis=0).any() else constraints[:1], closed)


@pytest.mark.parametrize("solver", ["auto", "osqp"])
@pytest.mark.parametrize("limits", [[], [to.MaxSpeed(0.2)], [to.ConstantSpeed(0.16), to.MaxTurn(0.4)]])
def test_a_line_goes_round_a_thin_wall_and_a_hole(limits, solver):
    constraints = [to.Inside(ROOM), to.PassThrough(0, (1, 1)), to.PassThrough(-1, (9, 3)), *limits]
    assert_keeps(to.project(np.linspace([1, 1], [9, 3], 90), constraints, solver=solver).points, constraints)


@pytest.mark.parametrize(
    "limits",
    [
        [to.MaxSpeed(1), to.MaxAcceleration(0.4)],
        [to.MaxSpeed(1, "axis"), to.MaxAcceleration(0.4, "axis")],
        [to.ConstantSpeed(1), to.MaxTurn(0.4)],
        [to.MaxSpeed(1), to.MaxTurn(0.4)],
    ],
)
def test_an_overlong_curve_slides_along_a_wall_in_few_rounds(limits, monkeypatch):
    rounds, advance = [], Admm.advance
    monkeypatch.setattr(Admm, "advance", lambda *given: (rounds.append(given[1]), advance(*given)))
    hall = shapely.box(0, 0, 5000, 1000) - shapely.Point(2500, 600).buffer(150)
    target, limits = np.linspace([20, 20], [4000, 20], 1000), [*limits, to.PassThrough(0, (20, 20))]
    found = to.project(target, [*limits, to.Inside(hall)])
    assert sum(rounds) <= 60
    assert_keeps(found.points, [*limits, to.Inside(hall)])
    assert found.cost == pytest.approx(((target[:, 0] - 20 - np.arange(1000)) ** 2).sum(), rel=2e-3)


CONTRADICTIONS = {
    "two speeds": [to.ConstantSpeed(2), to.MaxSpeed(1)],
    "two places at once": [to.PassThrough(59, (0, 0)), to.PassThrough(-1, (1, 0))],
    "too far": [to.PassThrough(0, (0, 0)), to.PassThrough(10, (11, 0)), to.MaxSpeed(1)],
    "too far on one axis": [to.PassThrough(0, (0, 0)), to.PassThrough(10, (11, 0)), to.MaxSpeed(1, "axis")],
    "too sharp on one axis": [
        *(to.PassThrough(5 * k, (0, k % 2)) for k in range(3)),
        to.MaxAcceleration(0.01, "axis"),
    ],
    "too sharp": [*(to.PassThrough(5 * k, (k % 2, 0)) for k in range(3)), to.MaxAcceleration(0.01)],
    "no way back": [
        to.ConstantSpeed(1),
        to.MaxTurn(0.1),
        to.PassThrough(0, (0, 0)),
        to.PassThrough(9, (0, 0)),
    ],
    "in a hole": [to.Inside(ROOM), to.PassThrough(0, (7, 3))],
    "a long way round": [
        to.Inside(ROOM),
        to.PassThrough(0, (3, 1)),
        to.PassThrough(4, (5, 1)),
        to.MaxSpeed(1),
    ],
    "two rooms": [to.Inside(ROOM), to.Inside(shapely.box(20, 20, 30, 30))],
    "linear": [to.Linear(np.eye(1, 120), lower=5), to.Linear(np.eye(1, 120, 2), upper=0), to.MaxSpeed(1)],
}


@pytest.mark.parametrize("case", CONTRADICTIONS)
@pytest.mark.filterwarnings("error")
def test_a_contradiction_names_its_constraints_and_no_others(case):
    with pytest.raises(ValueError, match="contradict") as failure:
        to.project(WALK, [to.MaxAcceleration(77), *CONTRADICTIONS[case]])
    assert all(repr(constraint) in str(failure.value) for constraint in CONTRADICTIONS[case])
    assert "77" not in str(failure.value)


def test_a_failure_that_proves_nothing_carries_its_last_iterate():
    constraints = [to.ConstantSpeed(1), to.MaxTurn(0.1), to.Inside(shapely.box(0, 0, 3, 3))]
    with pytest.raises(to.ConvergenceError, match="is not met") as failure:
        to.project(WALK, constraints)
    assert failure.value.last.shape == WALK.shape


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: to.MaxSpeed(0), "positive"),
        (lambda: to.MaxAcceleration(np.nan), "positive"),
        (lambda: to.MaxSpeed(1, "max"), "axis"),
        (lambda: to.PassThrough(0.5, (0, 0)), "whole number"),
        (lambda: to.Linear([[1, 0]], 2, 1), "never"),
        (lambda: to.Inside(shapely.Point(0, 0)), "Polygon"),
        (lambda: to.project(WALK, [to.PassThrough(60, (0, 0))]), "past the end"),
        (lambda: to.project(WALK, [to.Linear([[1, 0]], 0)]), "120 columns"),
        (lambda: to.project(WALK, [to.Linear(np.eye(120), 0)], solver="banded"), "osqp"),
        (lambda: to.project(WALK, [0.1]), "not a constraint"),
        (lambda: to.project(WALK.T, []), "shape"),
        (lambda: to.project(WALK, [], solver="ecos"), "banded"),
    ],
)
def test_refuses(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(("angle", "closed"), [(1.0, False), (0.5, True), (2.4, False), (2.4, True)])
def test_bounded_turns_at_a_free_speed_come_out_of_any_knot(angle, closed):
    limits = [to.MaxSpeed(1), to.MaxTurn(angle)]
    for target in np.random.default_rng(0).normal(size=(40, 45, 2)):
        assert_keeps(to.project(target, limits, closed).points, limits, closed)


@pytest.mark.parametrize("seed", range(8))
def test_turns_are_kept_where_a_curve_dawdles_without_a_fresh_start(seed, monkeypatch):
    monkeypatch.setattr(Projector, "_other_starts", lambda *_: iter(()))
    random = np.random.default_rng(seed)
    speeds, headings = np.repeat(10 ** random.uniform(-1.5, 0.3, 10), 20), random.normal(size=200).cumsum()
    target = (speeds * [np.cos(headings), np.sin(headings)]).T.cumsum(axis=0)
    constraints = [to.MaxSpeed(1), to.MaxTurn(0.4)]
    assert_keeps(to.project(target, constraints).points, constraints)
