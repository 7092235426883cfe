"""The rival sampler: NumPyro's NUTS with a dense mass matrix, on our default priors."""

import functools
import math
from typing import Any

import numpy as np

from bayesgarch.numerics.mixing import mixing
from benchmarks.measure import benchmark_returns, cpu_time

# Long enough that the warm-up counts for little, as it does in our own runs.
_CHAINS, _WARMUP, _DRAWS = 2, 1000, 10_000


def _component_variances(shocks: Any) -> Any:
    """Sample the betas as shares of their ranges, as we do, so that NUTS meets no wall there."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as dist

    omega = numpyro.sample("omega", dist.LogNormal(math.log(0.005), 1.5))
    alpha_fast = numpyro.sample("alpha_fast", dist.Beta(2, 20))
    theta_fast = numpyro.sample("theta_fast", dist.Normal(0, 1.5))
    alpha_slow = numpyro.sample("alpha_slow", dist.Beta(3, 100))
    theta_slow = numpyro.sample("theta_slow", dist.Normal(0, 0.6))
    fast, slow = alpha_fast * (1 + theta_fast**2), alpha_slow * (1 + theta_slow**2)
    fast_room = 1 - fast - slow
    beta_fast = fast_room * numpyro.sample("fast_share", dist.Uniform(0, 1))
    weight = fast / (1 - beta_fast)
    slow_room = 1 - slow / (1 - weight) - beta_fast
    beta_slow = beta_fast + slow_room * numpyro.sample("slow_share", dist.Uniform(0, 1))
    numpyro.deterministic("betas", jnp.array([beta_fast, beta_slow]))
    prior = dist.Beta(6, 3).log_prob(beta_fast) + dist.Beta(30, 1.5).log_prob(beta_slow)
    numpyro.factor("prior_of_betas", prior + jnp.log(fast_room * slow_room))

    def step(state: Any, u: Any) -> Any:
        variance = state[0] + state[1]
        sd = jnp.sqrt(variance)
        return (
            alpha_fast * (u - theta_fast * sd) ** 2 + beta_fast * state[0],
            omega + alpha_slow * (u - theta_slow * sd) ** 2 + beta_slow * state[1],
        ), variance

    return jax.lax.scan(step, (weight, 1 - weight), shocks)[1]


def _model(name: str, returns: Any) -> None:
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as dist

    mu = numpyro.sample("mu", dist.Normal(0, 0.25))
    rho = numpyro.sample("rho", dist.Normal(0, 0.2))
    shocks = returns[1:] - mu - rho * returns[:-1]
    if name == "EGARCH":
        omega = numpyro.sample("omega", dist.Normal(0, 0.2))
        alpha = numpyro.sample("alpha", dist.Normal(0.15, 0.3))
        gamma = numpyro.sample("gamma", dist.Normal(0, 0.2))
        beta = numpyro.sample("beta", dist.Uniform(0, 1))

        def step(level: Any, u: Any) -> Any:
            z = u * jnp.exp(-level / 2)
            return omega + alpha * (
                abs(z) - math.sqrt(2 / math.pi)
            ) + gamma * z + beta * level, level

        variance = jnp.exp(jax.lax.scan(step, 0.0, shocks)[1])
    elif name.startswith("ComponentGARCH"):
        variance = _component_variances(shocks)
    else:
        omega = numpyro.sample("omega", dist.LogNormal(math.log(0.03), 1.5))
        alpha, half_gamma, beta, _ = numpyro.sample("shares", dist.Dirichlet(jnp.ones(4)))
        numpyro.deterministic("weights", jnp.array([alpha, half_gamma, beta]))
        news = omega + (alpha + 2 * half_gamma * (shocks < 0)) * shocks**2
        variance = jax.lax.scan(lambda h, x: (x + beta * h, h), 1.0, news)[1]
    # Written in the variance, which is faster than NumPyro's own densities.
    squares = shocks**2 / variance
    if name.endswith("-t"):
        nu = 2 + numpyro.sample("nu", dist.Gamma(1.5, 0.1))
        constant = 2 * (jax.lax.lgamma(nu / 2) - jax.lax.lgamma((nu + 1) / 2)) + jnp.log(nu - 2)
        squares = (nu + 1) * jnp.log1p(squares / (nu - 2)) + constant
    numpyro.factor("likelihood", -0.5 * jnp.sum(jnp.log(variance) + squares))


@functools.cache
def nuts_rate(name: str) -> float:
    """Return the smallest bulk ESS per CPU second, counting warm-up but not compilation."""
    import jax
    from numpyro.infer import NUTS, init_to_value

    jax.config.update("jax_enable_x64", True)
    returns = benchmark_returns().to_numpy()
    arguments = (name, returns / returns.std())
    start = {"mu": 0, "rho": 0, "omega": 0.02, "alpha": 0.1, "gamma": 0, "beta": 0.9, "nu": 6}
    start |= {"alpha_fast": 0.04, "theta_fast": 2, "fast_share": 0.85}
    start |= {"alpha_slow": 0.02, "theta_slow": 0.3, "slow_share": 0.95}
    values = {key: float(value) for key, value in start.items()}
    values["shares"] = np.array([0.05, 0.05, 0.85, 0.05])  # type: ignore[assignment]
    kernel = NUTS(_model, dense_mass=True, init_strategy=init_to_value(values=values))
    states = [kernel.init(jax.random.key(i), _WARMUP, None, arguments, {}) for i in range(_CHAINS)]

    def chain(state: Any) -> Any:
        def draw(state: Any, _: Any) -> Any:
            state = kernel.sample(state, arguments, {})
            return state, state.z

        return jax.lax.scan(draw, state, length=_WARMUP + _DRAWS)[1]

    compiled = jax.jit(chain).lower(states[0]).compile()
    seconds, chains = cpu_time(lambda: [jax.block_until_ready(compiled(s)) for s in states])
    # The ESS is that of the parameters, like ours, and not that of the sampler's coordinates.
    reported = jax.vmap(kernel.postprocess_fn(arguments, {}))
    named = [[v for k, v in reported(each).items() if "share" not in k] for each in chains]
    draws = np.array([np.column_stack(each)[_WARMUP:] for each in named])
    return min(mixing(column).ess_bulk for column in np.moveaxis(draws, 2, 0)) / seconds
