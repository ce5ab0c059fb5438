"""Einstein's equations with curvature K (Moss, nanoCMB, equations 14, 15 and 38).

The full system evolves kη. Far inside the horizon the reduced system evolves z instead, from the
trace equation, and a species that would only ring about its equilibrium is replaced by that
(Blas, Lesgourgues & Tram 2011, arXiv:1104.2933). Then no step has to follow a period of kτ.
"""

from nanocmb_theory.compiler.jit import inlined
from nanocmb_theory.compiler.lanes import Lanes, Rows
from nanocmb_theory.components.records import Metric, Now, Response, Stress

# What is recorded of the metric, in the order of `Metric`, and of the waves.
METRIC_FIELDS = ("z", "shear", "Weyl", "k_eta")
WAVE_FIELDS = ("strain_rate",)


@inlined
def as_stress(given: Stress, zero: Lanes) -> Stress:
    """With lanes in place of any plain number."""
    density, pressure, flux, anisotropy = given
    return Stress(zero + density, zero + pressure, zero + flux, zero + anisotropy)


@inlined
def plus(first: Stress, second: Stress) -> Stress:
    return Stress(
        first.density + second.density,
        first.pressure + second.pressure,
        first.flux + second.flux,
        first.anisotropy + second.anisotropy,
    )


@inlined
def _comoving(total: Stress, now: Now) -> Lanes:
    """The source of Poisson's equation."""
    density = total.density + 3 * now.conformal_hubble * now.per_k * total.flux
    return density + now.beta1 * total.anisotropy


@inlined
def _shear(z: Lanes, total: Stress, now: Now) -> Lanes:
    return (z + 1.5 * now.per_k * now.per_k * total.flux) * now.per_beta1


@inlined
def full_metric(y: Rows, rate: Rows, total: Stress, now: Now) -> Metric:
    """Also sets (kη)'."""
    z = (0.5 * now.per_k * total.density + y[0]) * (1 / now.conformal_hubble)
    rate[0] = 0.5 * total.flux + now.curvature * z
    weyl = -0.5 * now.per_k * now.per_k * now.per_beta1 * _comoving(total, now)
    return Metric(z, _shear(z, total, now), weyl, y[0])


@inlined
def reduced_potential(carried: Stress, response: float, now: Now) -> Lanes:
    """Φ, when the averaged species add `response` times Φ to its own source."""
    return -_comoving(carried, now) / (2 * now.k * now.k * now.beta1 + response)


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
def reduced_metric(y: Rows, rate: Rows, total: Stress, weyl: Lanes, now: Now) -> Metric:
    """Also sets z'."""
    rate[0] = -0.5 * now.per_k * (total.density + 3 * total.pressure) - now.conformal_hubble * y[0]
    shear = _shear(y[0], total, now)
    k_eta = now.k * weyl + now.conformal_hubble * shear + 0.5 * now.per_k * total.anisotropy
    return Metric(y[0], shear, weyl, k_eta * now.beta1)


@inlined
def ringing(flux: Lanes, response: Response, metric: Metric, now: Now) -> Lanes:
    """The part of z that only oscillates with a species, and goes when that is averaged."""
    per_sound2 = response.density / response.pressure if response.pressure else 0.0
    newtonian_flux = flux + response.enthalpy * metric.shear
    return -0.5 * (3 + per_sound2) * now.per_k * now.per_k * newtonian_flux


@inlined
def wave_rates(y: Rows, rate: Rows, anisotropy: Lanes, now: Now) -> None:
    """For h and h' of a gravitational wave (Zaldarriaga & Seljak 1997; Weinberg 2004)."""
    rate[0] = y[1]
    rate[1] = 8 * anisotropy - 2 * now.conformal_hubble * y[1] - now.k * now.k * y[0]
