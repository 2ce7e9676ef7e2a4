"""Finds each appliance's share on each phase by least squares: the paper's second step."""

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.errors import PhasedError


def least_squares_wiring(mains: Array, quantised: Array) -> Array:
    """The published QP: (T, R) and (T, L) watts give (L, R) shares whose rows sum to 1.

    An appliance without a label in some row counts there as unmetered load.
    """
    n_appliances, n_phases = quantised.shape[1], mains.shape[1]
    if n_phases == 1:
        return np.ones((n_appliances, 1))
    import cvxpy

    complete = whole_rows(mains)
    x = np.nan_to_num(quantised[complete])
    gram, cross = x.T @ x, x.T @ mains[complete]
    # Solving for w times each appliance's norm keeps a lamp beside an oven well conditioned.
    norms = np.sqrt(np.diag(gram))
    scale = max(norms.max(), 1.0)
    norms = np.where(norms > 0, norms, scale)
    correlation = gram / np.outer(norms, norms) + 1e-10 * np.eye(n_appliances)
    scaled = cvxpy.Variable((n_appliances, n_phases), nonneg=True)
    quadratic = cvxpy.sum_squares(np.linalg.cholesky(correlation).T @ scaled)
    linear = cvxpy.sum(cvxpy.multiply(cross / norms[:, None] / scale, scaled))
    problem = cvxpy.Problem(
        cvxpy.Minimize(quadratic - 2 * linear), [cvxpy.sum(scaled, axis=1) == norms / scale]
    )
    problem.solve(solver=cvxpy.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    if scaled.value is None:
        raise PhasedError(f"The wiring QP ended as {problem.status}. Check the data's units.")
    shares = scaled.value / scaled.value.sum(axis=1, keepdims=True)
    # The solver's dust would join phases that share no appliance.
    shares[shares < 1e-4] = 0
    return shares / shares.sum(axis=1, keepdims=True)
