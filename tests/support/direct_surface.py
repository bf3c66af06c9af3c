"""Minimum curvature by a direct sparse solve, written from the energy and sharing no code with the solver."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def _differences(count, order):
    return sparse.csr_array(np.diff(np.eye(count), order, axis=0))


def _interpolation(position, count):
    """Lagrange's quadratic through the three nodes about each position."""
    matrix = np.zeros((len(position), count))
    for point, at in enumerate(position):
        nodes = int(np.clip(np.rint(at), 1, count - 2)) + np.array([-1, 0, 1])
        for node in nodes:
            matrix[point, node] = np.prod([(at - other) / (node - other) for other in nodes if other != node])
    return matrix


def direct_surface(shape, column, row, value, weight, tension, aspects=None):
    """Solve for nodes whose cells on each row are ``aspects`` times as wide as they are high."""
    rows, columns = shape
    on = np.ones(rows) if aspects is None else aspects
    between = (on[1:] + on[:-1]) / 2

    def energy(up, across, factor, width):
        derivative = sparse.kron(
            sparse.diags_array(width**-across) @ _differences(rows, up), _differences(columns, across)
        )
        return factor * derivative.T @ sparse.diags_array(np.repeat(width, columns - across)) @ derivative

    matrix = (
        energy(0, 2, 1 - tension, on)
        + energy(1, 1, 2 - 2 * tension, between)
        + energy(2, 0, 1 - tension, on[1:-1])
    )
    matrix += energy(0, 1, tension, on) + energy(1, 0, tension, between)
    tied = sparse.csr_array(
        np.einsum("pr,pc->prc", _interpolation(row, rows), _interpolation(column, columns)).reshape(
            len(value), -1
        )
    )
    matrix += tied.T @ sparse.diags_array(weight) @ tied
    return spsolve(matrix.tocsc(), tied.T @ (weight * value)).reshape(shape)
