"""The perturbations on the light cone, each beside its kernel."""

import math
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.compiler.jit import Array, kernel
from nanocmb_theory.numerics.tables import cubic_stencil
from nanocmb_theory.physics.galaxies.kernels import Kernels, LightCone
from nanocmb_theory.physics.spectra.matter import Matter

# What number counts need the solver to record.
FIELDS = ("delta_cdm", "v_newtonian_cdm", "shear", "k_eta")


@dataclass(frozen=True)
class Table:
    """For one initial mode, with unit amplitude."""

    k: Array  # 1/Mpc, even in ln k
    values: Array  # [term, node, k]. The densities come first, and Φ last.
    kernels: Array  # [node, term, field]
    densities: int  # how many
    lens: Array  # [node, field]

    @property
    def step(self) -> float:
        return math.log(self.k[1] / self.k[0])

    def position(self, k: Array) -> Array:
        """As a fractional index. Past either end, that end's."""
        return np.clip(np.log(k / self.k[0]) / self.step, 0, self.k.size - 1)


@kernel
def look_up(values: Array, position: Array) -> Array:
    """[node, point, term] from `values[term, node, k]` at `position[node, point]`."""
    result = np.empty((*position.shape, len(values)))
    for j in range(len(position)):
        for n in range(position.shape[1]):
            first, weights = cubic_stencil(position[j, n], values.shape[2])
            for term in range(len(values)):
                total = 0.0
                for tap in range(4):
                    total += weights[tap] * values[term, j, np.uint64(first + tap)]
                result[j, n, term] = total
    return result


def _of_tracers(matter: Matter, cone: LightCone, k: Array, weyl: Array) -> dict[str, Array]:
    """Galaxies move with the cold dark matter, and trace its density in their own rest frame."""
    delta, velocity, shear, k_eta = (matter.at_times(name, cone.tau, k) for name in FIELDS)
    hubble, k2 = cone.conformal_hubble[:, None], k * k
    potential, of_frame = velocity * -hubble / k2, shear / k2
    psi = 2 * weyl - k_eta / (k2 - 3 * cone.curvature) + hubble * of_frame
    slope = cone.slope(potential)
    return {
        "density": delta + 3 * hubble * (potential - of_frame),
        "V": potential,
        "V'": slope,
        "V''": cone.slope(slope),
        "weyl'": cone.slope(weyl),
        "psi": psi,
        "psi'": cone.slope(psi),
    }


def _densities(
    contrast: Array, cone: LightCone, kernels: Kernels, k: Array
) -> list[tuple[Array, Array]]:
    """δ and its kernel: one for each window whose bias depends on k, and one for the rest."""
    biases = [None, *(window.running_bias for window in cone.shells.windows)]
    return [
        (
            contrast if bias is None else contrast * bias(cone.shells.z, k),
            kernels.density * [[other is bias] for other in biases],
        )
        for bias in dict.fromkeys(biases)
    ]


def tabulate(
    matter: Matter, cone: LightCone, kernels: Kernels, k: Array, boost: Array | float
) -> Table:
    """As in CAMB, `boost[node, k]`, the root of the non-linear ratio, multiplies every term."""
    fields = {"weyl": matter.at_times("Weyl", cone.tau, k) / (k * k)}
    densities = []
    if kernels.local:
        fields |= _of_tracers(matter, cone, k, fields["weyl"])
        densities = _densities(fields["density"], cone, kernels, k)
    local = dict(kernels.local)
    local["weyl"] = local.pop("weyl", np.zeros_like(kernels.lens))
    values, weights = zip(*densities, *((fields[name], local[name]) for name in local), strict=True)
    by_node = np.stack([each.T for each in weights], axis=1)
    boosted = np.array(values)
    boosted *= boost
    return Table(k, boosted, np.ascontiguousarray(by_node), len(densities), kernels.lens.T.copy())
