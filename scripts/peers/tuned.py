"""A program written for the flagship alone.

Numba finds each sample's stable equilibria in closed form, heyoka integrates batches of the samples
that are not yet near one, and PyArrow writes the result. It has fewer columns than ecosweep, and
nothing proves that a sample near an equilibrium stays there.
"""

import tempfile

import heyoka
import numba
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from oracle import Floats
from sweeps import NO_LABEL, Labels

from peers.flagship import A11, A12, A13, A21, A22, A31, A33, R1, R2, R3, START
from peers.flagship import compiled_growth as rates_at
from peers.flagship import growth as symbolic_growth

LANES = 32
TOLERANCE = 1e-4
# The times between looks at the unsettled samples.
SPANS = (5.0, *(5.0 * 2**doubling for doubling in range(10)))
# A sample has settled within this share of each survivor, and this much of the others.
NEAR, NEARLY_EXTINCT = 1e-2, 1e-3

Vector = tuple[float, float, float]


@numba.njit(inline="always")
def volume(a: Vector, b: Vector, c: Vector) -> float:
    cross = b[1] * c[2] - b[2] * c[1], b[2] * c[0] - b[0] * c[2], b[0] * c[1] - b[1] * c[0]
    return a[0] * cross[0] + a[1] * cross[1] + a[2] * cross[2]


@numba.njit(error_model="numpy")
def equilibrium(face: int, a23: float, a32: float) -> Vector:
    """By Cramer's rule, with a unit column for each absent species."""
    first = (A11, A21, A31) if face & 1 else (1.0, 0.0, 0.0)
    second = (A12, A22, -a32) if face & 2 else (0.0, 1.0, 0.0)
    third = (A13, -a23, A33) if face & 4 else (0.0, 0.0, 1.0)
    r, scale = (R1, R2, R3), -1 / volume(first, second, third)
    return (
        scale * volume(r, second, third) if face & 1 else 0.0,
        scale * volume(first, r, third) if face & 2 else 0.0,
        scale * volume(first, second, r) if face & 4 else 0.0,
    )


@numba.njit(error_model="numpy")
def stable_faces(a23: Floats, a32: Floats) -> NDArray[np.uint8]:
    """A bit for each set of survivors that is feasible and passes the Routh-Hurwitz test."""
    stable = np.zeros(len(a23), np.uint8)
    for sample in range(len(a23)):
        p, q = a23[sample], a32[sample]
        for face in range(1, 8):
            x, y, z = equilibrium(face, p, q)
            if (x > 0) + 2 * (y > 0) + 4 * (z > 0) != face:
                continue
            g = rates_at(x, y, z, p, q)
            a = g[0] + x * A11, x * A12, x * A13
            b = y * A21, g[1] + y * A22, -y * p
            c = z * A31, -z * q, g[2] + z * A33
            trace, determinant = a[0] + b[1] + c[2], volume(a, b, c)
            minors = a[0] * (b[1] + c[2]) + b[1] * c[2] - a[1] * b[0] - a[2] * c[0] - b[2] * c[1]
            if trace < 0 and trace * minors < determinant < 0:
                stable[sample] |= 1 << face
    return stable


@numba.njit(error_model="numpy")
def retire(
    samples: Labels,
    states: Floats,
    pairs: Floats,
    stable: NDArray[np.uint8],
    survivors: Labels,
    finals: Floats,
) -> int:
    """Labels the settled `samples`, packs the rest into the first batches, and counts those."""
    kept = 0
    for place, sample in enumerate(samples):
        batch, lane = divmod(place, LANES)
        for face in range(1, 8):
            if stable[sample] >> face & 1:
                target = equilibrium(face, pairs[batch, 0, lane], pairs[batch, 1, lane])
                near = True
                for i in range(3):
                    room = NEAR * target[i] if face >> i & 1 else NEARLY_EXTINCT
                    near &= abs(states[batch, i, lane] - target[i]) < room
                if near:
                    survivors[sample] = face
                    finals[0, sample], finals[1, sample], finals[2, sample] = target
        if survivors[sample] == NO_LABEL:
            samples[kept] = sample
            for i in range(3):
                states[kept // LANES, i, kept % LANES] = states[batch, i, lane]
            for i in range(2):
                pairs[kept // LANES, i, kept % LANES] = pairs[batch, i, lane]
            kept += 1
    return kept


_x, _y, _z = heyoka.make_vars("x", "y", "z")
_rates = symbolic_growth(_x, _y, _z, heyoka.par[0], heyoka.par[1])
_integrator = heyoka.taylor_adaptive_batch(
    [(x, x * rate) for x, rate in zip((_x, _y, _z), _rates, strict=True)],
    np.ones((3, LANES)),
    tol=TOLERANCE,
    fast_math=True,
)


def survivors(a23: Floats, a32: Floats) -> Labels:
    count, batches = len(a23), -(-len(a23) // LANES)
    stable = stable_faces(a23, a32)
    pairs = np.stack([np.resize(axis, (batches, LANES)) for axis in (a23, a32)], axis=1)
    states = np.tile(np.array(START)[:, None], (batches, 1, LANES))
    samples, labels, finals = np.arange(count), np.full(count, NO_LABEL), np.zeros((3, count))
    state, pair, advance = _integrator.state, _integrator.pars, _integrator.propagate_for
    for span in SPANS:
        for batch in range(-(-len(samples) // LANES)):
            state[:], pair[:] = states[batch], pairs[batch]
            _integrator.set_time(0.0)
            advance(span)
            states[batch] = state
        samples = samples[: retire(samples, states, pairs, stable, labels, finals)]
    columns = {"a23": a23, "a32": a32, "survivors": labels, "stable_states": stable}
    table = pa.table(columns | {f"N{i + 1}_final": final for i, final in enumerate(finals)})
    with tempfile.NamedTemporaryFile() as file:
        pq.write_table(table, file.name, compression="zstd")
    return labels
