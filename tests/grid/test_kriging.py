"""The fit of a covariance, on sets that are drawn from a known one."""

import numpy as np
import pytest

from levelnet_grid.kriging.likelihood import Sets, most_likely
from levelnet_grid.kriging.shapes import field_shapes, of_differences, separations, wander_shapes


def drawn(coefficients, scaled, amplitudes, known):
    """Return sets of three lines, with two depths of field, a wander and white noise."""
    random, count = np.random.default_rng(0), len(amplitudes)
    line, along = np.tile(np.repeat(np.arange(3), 8), (count, 1)), random.uniform(0, 12, (count, 24))
    squared, apart = separations(np.stack([along, 2.0 * line, 0 * along], axis=2), line, along)
    white = np.broadcast_to(np.eye(24), squared.shape)
    shapes = [*field_shapes(squared, np.array([2, 8])), *wander_shapes(apart, np.array([1e30])), white]
    terms = of_differences(np.array(shapes))
    each = np.outer(coefficients, np.ones(count))
    each[:scaled] *= amplitudes
    total = np.einsum("kp,kpij->pij", each, terms) + known * terms[-1]
    data = np.einsum("pij,pj->pi", np.linalg.cholesky(total), random.standard_normal((count, 23)))
    return Sets(data, terms, scaled, known * terms[-1] if known else 0.0)


@pytest.mark.parametrize(("scaled", "known"), [(4, 0.0), (2, 0.05)])
def test_the_coefficients_and_the_amplitudes_are_found_again(scaled, known):
    true, amplitudes = np.array([4, 30, 2, 0.1]), np.geomspace(0.2, 5, 400)
    fit = most_likely(drawn(true, scaled, amplitudes, known), np.ones(4))
    np.testing.assert_allclose(fit.coefficients, true, rtol=0.2)
    assert np.corrcoef(np.log(fit.amplitudes), np.log(amplitudes))[0, 1] > 0.85
    assert fit.evidence(2) > 100


def test_errors_that_are_not_there_have_no_evidence():
    fit = most_likely(drawn(np.array([4, 30, 0, 0]), 2, np.ones(400), 0.05), np.ones(4))
    assert fit.evidence(2) < 10
    assert fit.coefficients[2] < 0.1
