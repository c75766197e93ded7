"""A study's flights written directly in JAX: `jit(vmap(scan))` over seeds, in float64.

Each flight does the work of one in `erocket sweep`: it draws its noise, is checked for a blow-up
and a fall, and gives its metrics and its points for the percentile bands. It keeps no log.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from erocket.studies.workers.worker import BAND_POINTS
from peers import equations as eq
from peers.flight import DT, LOGGED, SENSORS, Fly, Signals, noise_table

jax.config.update("jax_enable_x64", True)

STEPS = 60_000
# Wider batches gain nothing: in float64, XLA works out sines one at a time on a CPU.
BATCH = 2
LIMIT = 1e12  # a larger value counts as a blow-up, as it does by default in erocket
BANDED = ("x", "y", "theta", "gamma", "thrust")
STRIDE = STEPS // (BAND_POINTS - 1)
_LATE = STEPS * 2 // 3
_SIGMAS = np.array(list(SENSORS.values()))


def _step(carry: Any, draws: Any) -> tuple[Any, Signals]:
    """One Euler step, which also updates the sums and peaks that the metrics are made from."""
    k, state, sums, peaks = carry
    rates, row = eq.closed_loop(jnp, k * DT, state, draws * _SIGMAS)
    now = dict(zip(LOGGED[1:], row, strict=True))
    ex, ey = now["x"] - eq.X_D, now["y"] - now["y_d"]
    late, weight = k >= _LATE, jnp.where((k == 0) | (k == STEPS), 0.5, 1.0)
    terms = ex * ex, ey * ey, late * ex * ex, late * ey * ey, weight * abs(now["thrust"])
    unsettled = jnp.where(abs(ex) > 0.02 * eq.X_D, k, 0.0)
    largest = abs(now["thrust"])
    for value in state:
        largest = jnp.maximum(largest, abs(value))  # NaN stays NaN
    heights = unsettled, ex, abs(now["theta"]), abs(now["gamma"]), largest
    state = tuple(x + DT * rate for x, rate in zip(state, rates, strict=True))
    sums = tuple(map(jnp.add, sums, terms))
    return (k + 1, state, sums, tuple(map(jnp.maximum, peaks, heights))), now


def _flight(draws: Any) -> Signals:
    """The metrics and band points of one flight, from its standard normal `draws`."""

    def stride(carry: Any, draws: Any) -> Any:
        point = _step(carry, draws[0])[1]
        carry, _ = jax.lax.scan(lambda *a: (_step(*a)[0], None), carry, draws)
        return carry, {name: point[name] for name in BANDED}

    start = 0.0, (0.0,) * eq.STATES, (0.0,) * 5, (0.0,) * 5
    carry, points = jax.lax.scan(stride, start, draws[:-1].reshape(-1, STRIDE, len(SENSORS)))
    (_, _, sums, (unsettled, beyond, tilt, gimbal, largest)), last = _step(carry, draws[-1])
    return {
        "sound": (largest <= LIMIT) & (tilt <= np.pi / 2),
        "settling_time": jnp.where(unsettled < STEPS, (unsettled + 1) * DT, jnp.inf),
        "overshoot": 100 * beyond / eq.X_D,
        "rms_x": jnp.sqrt(sums[0] / (STEPS + 1)),
        "rms_y": jnp.sqrt(sums[1] / (STEPS + 1)),
        "late_rms_x": jnp.sqrt(sums[2] / (STEPS + 1 - _LATE)),
        "late_rms_y": jnp.sqrt(sums[3] / (STEPS + 1 - _LATE)),
        "peak_tilt": jnp.degrees(tilt),
        "peak_gimbal": jnp.degrees(gimbal),
        "impulse": sums[4] * DT,
        **{name: jnp.append(points[name], last[name]) for name in points},
    }


_flights = jax.jit(jax.vmap(_flight))


def with_erockets_noise() -> Signals:
    """The results of the timed code with erocket's noise for seed 0, to check that they agree."""
    draws = noise_table(STEPS)[: STEPS + 1] / _SIGMAS
    found = _flights(np.tile(draws, (BATCH, 1, 1)))
    return {name: np.asarray(values[0]) for name, values in found.items()}


def study(flights: int) -> Fly:
    """A function that flies the study. `flights` is rounded up to a whole number of batches."""
    draws = np.empty((BATCH, STEPS + 1, len(SENSORS)))

    def batch(first: int) -> Signals:
        # NumPy draws float64 normals five times faster than either of JAX's generators.
        for seed, rows in enumerate(draws, first):
            np.random.Generator(np.random.SFC64(seed)).standard_normal(out=rows)
        return jax.device_get(_flights(draws))

    def fly() -> Signals:
        batches = [batch(first) for first in range(0, flights, BATCH)]
        return {name: np.concatenate([found[name] for found in batches]) for name in batches[0]}

    batch(0)  # JAX compiles on the first call, which must not be timed
    return fly
