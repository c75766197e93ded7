"""The steady spread that the diagram's noise causes, from the Lyapunov equation."""

import numpy as np
from scipy.linalg import schur, solve_continuous_lyapunov

from erocket.analysis.continuous import ContinuousModel, Linear
from erocket.analysis.modes import ON_AXIS


def steady_deviations(model: ContinuousModel, linear: Linear) -> dict[str, float | None]:
    """The standard deviation of each logged signal and estimation error; None if it grows.

    A draw of unit variance held for T seconds acts as white noise of density T.
    """
    noisy = [i for i, period in model.noise_periods.items() if np.isfinite(period)]
    if not noisy:
        return {}
    names = model.output_names
    identity = np.eye(len(names), len(linear.C))
    picks = dict(zip(names, identity, strict=True))
    picks |= {f"{n}_hat - {n}": picks[f"{n}_hat"] - picks[n] for n in names if f"{n}_hat" in names}

    # With the modes that do not decay ordered first, the others evolve on their own. A signal
    # that does not see the first kind has a steady spread, even in an unstable diagram.
    T, U, lasting = schur(linear.A, sort=lambda real, imaginary: real > -ON_AXIS)
    B = U[:, lasting:].T @ linear.B[:, noisy] * np.sqrt([model.noise_periods[i] for i in noisy])
    P = solve_continuous_lyapunov(T[lasting:, lasting:], -B @ B.T) if len(B) else np.zeros((0, 0))
    deviations: dict[str, float | None] = {}
    for name, pick in picks.items():
        c, d = pick @ linear.C @ U, pick @ linear.D[:, noisy]
        grows = np.linalg.norm(c[:lasting]) > 1e-7 * np.linalg.norm(c)
        variance = max(c[lasting:] @ P @ c[lasting:], 0.0) + d @ d
        deviations[name] = None if grows else float(np.sqrt(variance))
    return deviations
