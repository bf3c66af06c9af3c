"""The solver and the predictions, against dense linear algebra."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from levelnet.adjustment.observations.covariance import Covariance
from levelnet.adjustment.observations.neighbours import Groups, coarse_to_fine
from levelnet.adjustment.observations.predictions import Predictions
from levelnet.adjustment.solver.blocks import LANES, as_columns, in_lanes
from levelnet.adjustment.solver.design import Design
from levelnet.adjustment.solver.equations import Equations
from levelnet.adjustment.solver.preconditioner import Preconditioner
from levelnet.tracks import keys
from levelnet_grid.kriging.prediction import Shapes


def random_design(random, observations, sites=300):
    """Return a design, and the same as a dense matrix. One of its terms comes back along the tracks."""
    along = np.arange(sites)
    index = np.column_stack([along // 100, 3 + along // 7, 60 + along % 4]).astype(np.int32)
    coefficient = random.uniform(0.5, 1, index.shape).astype(np.float32)
    dense = np.zeros((sites, 64))
    np.put_along_axis(dense, index, coefficient, axis=1)
    coarse = np.array([True, False, False])
    design = Design.of(index, coefficient, along * 1.0, observations, track=along * 0, coarse_slots=coarse)
    return design, (observations @ dense)[:, design.unknowns]


@pytest.mark.parametrize("lanes", [1, LANES + 3])
@pytest.mark.parametrize("exact", [False, True])
def test_each_lane_matches_a_dense_solve(exact, lanes):
    random = np.random.default_rng(0)
    observations = sparse.csr_array(random.normal(size=(400, 300)) * (random.random((400, 300)) < 0.02))
    design, matrix = random_design(random, observations)
    weight, prior = (random.uniform(0.5, 2, size) for size in matrix.shape)
    targets = random.normal(size=(400, lanes))
    found = Equations(design, weight, prior, exact, tolerance=1e-18).solve(in_lanes(targets.squeeze()))
    normal = matrix.T @ (weight[:, None] * matrix) + np.diag(prior)
    expected = np.linalg.solve(normal, matrix.T @ (weight[:, None] * targets))
    np.testing.assert_allclose(as_columns(found)[:, :lanes], expected, atol=1e-7)


def test_the_preconditioner_is_exact_for_observations_along_one_track():
    random = np.random.default_rng(1)
    bands = [random.normal(size=295) for _ in range(3)]
    design, matrix = random_design(
        random, sparse.diags_array(bands, offsets=[0, 2, 5], shape=(295, 300)).tocsr()
    )
    design.coarse_slots[:] = False
    weight, prior = (random.uniform(0.5, 2, size) for size in matrix.shape)
    right, found = random.normal(size=(2, len(prior), LANES))
    Preconditioner(design, weight, prior).apply(right, found)
    normal = matrix.T @ (weight[:, None] * matrix) + np.diag(prior)
    np.testing.assert_allclose(found, np.linalg.solve(normal, right), atol=1e-9)


@pytest.mark.parametrize("gap", [0, 2])
def test_predictions_are_those_of_ordinary_kriging(gap):
    random = np.random.default_rng(2)
    space, noise = random.uniform(0, 10, (9, 3)), random.uniform(0.01, 0.1, 9)
    axis, shapes = np.tile([0.6, 0.8, 0], (9, 1)), np.array([[2, 3, 3], [1, 10, 1.5]])
    groups = np.array([range(9), [-1] * 8 + [8]], np.int32)
    groups[0, gap] = -1
    sites = SimpleNamespace(value=np.zeros(9), line=np.zeros(9), distance=np.zeros(9))
    stretches = SimpleNamespace(sites=sites, space=space, noise=noise)
    found = Predictions.of(
        stretches, Covariance(Shapes(shapes, np.empty((0, 2))), axis, 0, 0), Groups(groups)
    )

    members, (weights, alone), variance = groups[0, groups[0] >= 0], found.weights, found.variance[0]
    offset = space[members, None] - space[members]
    along = (offset @ axis[0]) ** 2
    across = np.sum(offset**2, axis=2) - along
    covariance = sum(sill / np.sqrt(1 + along / a**2 + across / b**2) for sill, a, b in shapes)
    covariance += np.diag(noise[members])
    bordered = np.block([[covariance[:-1, :-1], np.ones((7, 1))], [np.ones(7), 0]])
    expected = np.append(-np.linalg.solve(bordered, np.append(covariance[:-1, -1], 1))[:-1], 1)
    np.testing.assert_allclose(weights[members] * np.sqrt(variance), expected, atol=1e-6)
    assert weights.sum(dtype=float) == 0
    assert weights[gap] == 0
    assert not alone.any()
    assert variance == pytest.approx(expected @ covariance @ expected)


def test_groups_hold_earlier_neighbours_and_keep_named_lines_apart():
    random = np.random.default_rng(3)
    space, line = random.uniform(0, 100, (600, 3)) * [1, 1, 0], random.integers(0, 6, 600)
    order = coarse_to_fine(space, keys.of_places(space), 1.0)
    groups, rank = Groups.of(space, order), np.argsort(order)
    for *neighbours, site in groups.members[::25]:
        earlier = order[: rank[site]]
        nearest = earlier[np.argsort(np.linalg.norm(space[earlier] - space[site], axis=1))]
        found = [member for member in neighbours if member >= 0]
        assert found == list(nearest[: len(found)])
        assert len(found) >= 12
    rows, members = groups.separator(line, lambda a, b: a * b)(6)
    both = [{2, 3} <= set(line[group[group >= 0]]) for group in groups.members]
    assert list(rows) == list(np.flatnonzero(both))
    for before, after in zip(groups.members[rows], members, strict=True):
        first = next(own for own in line[[before[-1], *before[:-1]]] if own in (2, 3))
        assert list(after) == list(np.where(line[before] == 5 - first, -1, before))
