"""The radiation streaming approximation (RSA), which we call the reduced system.

Far inside the horizon, a species that would only ring about its equilibrium is replaced by that
(Blas, Lesgourgues & Tram 2011, arXiv:1104.2933). Then no step has to follow a period of kτ. The
metric's row holds z, from the trace of Einstein's equations. Gravity enters by its quasi-static
μ and Σ. docs/conventions.md derives the equations.
"""

from typing import Any

from nanocmb_theory.compiler.jit import inlined
from nanocmb_theory.compiler.lanes import Lanes, Rows
from nanocmb_theory.components.records import Metric, Now, Response, Stress

Strengths = tuple[Any, Any]  # μ and Σ


@inlined
def as_response(given: Response, zero: Lanes) -> Response:
    """In one type for every species. Only δρ can vary with k, through the sound speed."""
    enthalpy, pressure_fall, density, pressure = given
    return Response(enthalpy + 0.0, pressure_fall + 0.0, zero + density, pressure + 0.0)


@inlined
def weyl_potential(carried: Stress, response: Lanes, gravity: Strengths, now: Now) -> Lanes:
    """Φ, when the averaged species add `response` times Φ to its own source."""
    comoving = carried.density + 3 * now.conformal_hubble * now.per_k * carried.flux
    source, sigma = comoving + now.beta1 * carried.anisotropy, gravity[1]
    return -sigma * source / (2 * now.k * now.k * now.beta1 + sigma * response)


@inlined
def averaged_stress(response: Response, weyl: Lanes, z: Lanes, now: Now) -> Stress:
    """In synchronous gauge, where a species at rest in Newtonian gauge has v = -σ, about -z."""
    shift = 3 * now.conformal_hubble * now.per_k * z
    return Stress(
        response.density * weyl + response.enthalpy * shift,
        response.pressure * weyl + response.pressure_fall * shift,
        -response.enthalpy * z,
        0.0 * z,
    )


@inlined
def metric(y: Rows, rate: Rows, total: Stress, weyl: Lanes, gravity: Strengths, now: Now) -> Metric:
    """Also sets z'."""
    (mu, sigma), z, per_k2 = gravity, y[0], now.per_k * now.per_k
    curving = 2 * sigma - mu
    trace = mu * total.density + 3 * curving * total.pressure
    trace += 2 * (mu - sigma) * total.anisotropy
    rate[0] = -0.5 * now.per_k * trace - now.conformal_hubble * z
    shear = (z + 1.5 * curving * per_k2 * total.flux) * now.per_beta1
    psi = mu / sigma * weyl + (0.5 * mu - sigma) * per_k2 * total.anisotropy
    k_eta = now.k * (2 * weyl - psi) + now.conformal_hubble * shear
    return Metric(z, shear, weyl, k_eta * now.beta1, psi)


@inlined
def ringing(flux: Lanes, response: Response, metric: Metric, gravity: Strengths, now: Now) -> Lanes:
    """The part of z that only oscillates with a species, and goes when that is averaged."""
    per_sound2 = response.density * (1 / response.pressure if response.pressure else 0.0)
    newtonian_flux = flux + response.enthalpy * metric.shear
    mu, sigma = gravity
    return -0.5 * (3 * (2 * sigma - mu) + mu * per_sound2) * now.per_k * now.per_k * newtonian_flux
