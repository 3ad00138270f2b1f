"""diffrax's Tsit5 under `jit` and `vmap`, in chunks that fit the cache."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from oracle import Floats

from peers.flagship import HORIZON, START, growth

jax.config.update("jax_enable_x64", True)

TOLERANCE = 1e-4
# A chunk takes as many steps as its slowest sample.
CHUNK = 256


def final(pair: tuple[jax.Array, jax.Array]) -> jax.Array:
    # A tuple for a state gives each species an array of its own, which XLA vectorises.
    def field(_time: jax.Array, state: tuple[jax.Array, ...], _args: None) -> tuple[jax.Array, ...]:
        rates = growth(state[0], state[1], state[2], *pair)
        return tuple(x * rate for x, rate in zip(state, rates, strict=True))

    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        diffrax.Tsit5(scan_kind="lax"),
        t0=0.0,
        t1=HORIZON,
        dt0=0.01,
        y0=START,
        stepsize_controller=diffrax.PIDController(rtol=TOLERANCE, atol=TOLERANCE**2),
        adjoint=diffrax.ForwardMode(),
        max_steps=None,
        throw=False,
    )
    return jnp.concatenate(solution.ys)


_sweep = jax.jit(lambda pairs: jax.lax.map(final, pairs, batch_size=CHUNK))


def finals(a23: Floats, a32: Floats) -> Floats:
    return np.asarray(_sweep((a23, a32)))
