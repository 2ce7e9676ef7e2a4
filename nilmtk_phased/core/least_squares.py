"""Finds each appliance's share on each phase by least squares, as the paper does.

It stands in the core as the default method's ablation uses it too. `paper.fit_wiring` wraps it.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.errors import PhasedError

# Added to the diagonal, so that two appliances with one trace still have a Cholesky factor.
RIDGE = 1e-10
TOLERANCE = 1e-11
# A smaller share is the solver's rounding, and would join phases that share no appliance.
LEAST_SHARE = 1e-4


def least_squares_wiring(mains: Array, quantised: Array) -> Array:
    """Solve the paper's quadratic programme for the wiring.

    Parameters
    ----------
    mains : numpy.ndarray, shape (T, R)
        Watts on each phase. A row with any NaN is left out.
    quantised : numpy.ndarray, shape (T, L)
        Each appliance's watts. Where one is NaN, that appliance counts as unmetered load.

    Returns
    -------
    numpy.ndarray, shape (L, R)
        Shares that are not negative, and sum to 1 for each appliance.
    """
    n_appliances = quantised.shape[1]
    n_phases = mains.shape[1]
    if n_phases == 1:
        return np.ones((n_appliances, 1))
    import cvxpy

    # The solver gets the L x L Gram matrix, so its time does not grow with the rows.
    complete = whole_rows(mains)
    power = np.nan_to_num(quantised[complete])
    gram = power.T @ power
    cross = power.T @ mains[complete]

    # Solving for w times each appliance's norm keeps a lamp beside an oven well conditioned.
    norms = np.sqrt(np.diag(gram))
    scale = max(norms.max(), 1.0)
    norms = np.where(norms > 0, norms, scale)
    correlation = gram / np.outer(norms, norms) + RIDGE * np.eye(n_appliances)
    scaled_shares = cvxpy.Variable((n_appliances, n_phases), nonneg=True)
    quadratic = cvxpy.sum_squares(np.linalg.cholesky(correlation).T @ scaled_shares)
    linear = cvxpy.sum(cvxpy.multiply(cross / norms[:, None] / scale, scaled_shares))
    shares_sum_to_one = cvxpy.sum(scaled_shares, axis=1) == norms / scale
    programme = cvxpy.Problem(cvxpy.Minimize(quadratic - 2 * linear), [shares_sum_to_one])
    programme.solve(solver=cvxpy.CLARABEL, tol_gap_abs=TOLERANCE, tol_gap_rel=TOLERANCE)
    if scaled_shares.value is None:
        raise PhasedError(
            f"No wiring was found, as the solver ended with {programme.status!r}. "
            "Check that the mains and the appliances are all in watts."
        )

    shares = scaled_shares.value / scaled_shares.value.sum(axis=1, keepdims=True)
    shares[shares < LEAST_SHARE] = 0
    return shares / shares.sum(axis=1, keepdims=True)
