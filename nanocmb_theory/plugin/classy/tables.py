"""CLASS's tables of the background, the gas and the primordial spectra, under its column titles."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from cobaya.log import LoggedError
from scipy.integrate import cumulative_simpson

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components.component import DARK_ENERGY, ROLES, WARM
from nanocmb_theory.constants import C_KM_S, C_LIGHT, DENSITY_UNIT, GYR, MPC
from nanocmb_theory.physics.spectra import primordial
from nanocmb_theory.plugin.classy import epochs, translation
from nanocmb_theory.plugin.faults import LOG
from nanocmb_theory.plugin.table_job import Point

LOG_A = np.linspace(np.log(1e-14), 0, 4000)
THERMAL_REDSHIFTS = np.expm1(np.linspace(0, np.log(2e4), 5000))
WAVENUMBERS = np.geomspace(1e-6, 1e3, 91)  # 1/Mpc


class Columns(dict[str, Array]):
    """One that it lacks stops the run. Cobaya would turn a KeyError into a zero likelihood."""

    def __missing__(self, title: str) -> NoReturn:
        raise LoggedError(LOG, "%s", f"NanoCLASS has no column {title}. It has {', '.join(self)}.")

    def copy(self) -> "Columns":
        return Columns({title: values.copy() for title, values in self.items()})


def background_table(point: Point) -> Columns:
    """From early to late."""
    background, a = point.pipeline.background, np.exp(LOG_A)
    z = 1 / a - 1
    hubble, distance = background.hubble(z) / C_KM_S, background.angular_diameter_distance(z)
    age = cumulative_simpson(1 / hubble, x=LOG_A, initial=1 / (2 * hubble[0]))
    densities = _densities(point, z, hubble**2)
    matter, radiation = epochs.matter_and_radiation(background, a)
    per_critical = DENSITY_UNIT / (3 * a**4 * hubble**2)
    clustering = sum(densities.get(f"(.)rho_{name}", 0) for name in ("b", "cdm", "idm"))
    growth, rate = _growth(a, hubble, clustering)
    return Columns(
        {
            "z": z,
            "proper time [Gyr]": age * MPC / C_LIGHT / GYR,
            "conf. time [Mpc]": background.time_at(a),
            "H [1/Mpc]": hubble,
            "comov. dist.": background.comoving_distance(z),
            "ang.diam.dist.": distance,
            "lum. dist.": distance / a**2,
            "comov.snd.hrz.": background.sound_horizon_at(a),
            **densities,
            "Omega_r(z)": radiation * per_critical,
            "Omega_m(z)": matter * per_critical,
            "gr.fac. D": growth,
            "gr.fac. f": rate,
        }
    )


def _densities(point: Point, z: Array, critical: Array) -> dict[str, Array]:
    """8πGρ/3, in 1/Mpc²."""
    background, values = point.pipeline.background, point.values
    kinds = translation.densities_by_class(background)
    closing = "fld" if "w0_fld" in values else "smg" if "Omega_Lambda" in values else "lambda"
    kinds |= {closing: DARK_ENERGY} | ({"ncdm[0]": WARM} if values["N_ncdm"] == 1 else {})
    shares = {name: background.density_fraction(kind, z) for name, kind in kinds.items()}
    shares["crit"] = np.ones_like(z)
    shares["tot"] = np.sum([background.density_fraction(role, z) for role in ROLES], axis=0)
    columns = {f"(.)rho_{name}": share * critical for name, share in shares.items()}
    if closing == "fld":
        columns["(.)w_fld"] = values["w0_fld"] + values["wa_fld"] * z / (1 + z)
    return columns


def _growth(a: Array, hubble: Array, matter: Any) -> tuple[Array, Array]:
    """D and d ln D / d ln a, from D'' + ℋD' = (3/2) a² ρ D by leapfrog steps in ln a."""
    step, inertia = LOG_A[1] - LOG_A[0], a * a * hubble
    kicks = (0.75 * step * a * a * matter / hubble).tolist()
    drifts = (step / np.sqrt(inertia[1:] * inertia[:-1])).tolist()
    growth, momentum = 1.0, 2 * float(inertia[0])  # as CLASS starts
    history = [(growth, momentum)]
    for before, drift, after in zip(kicks, drifts, kicks[1:], strict=False):
        momentum += before * growth
        growth += drift * momentum
        momentum += after * growth
        history.append((growth, momentum))
    factor, momenta = np.array(history).T
    return factor / factor[-1], momenta / (inertia * factor)


def thermal_table(point: Point) -> Columns:
    """From late to early."""
    thermal, z = point.pipeline.thermal, THERMAL_REDSHIFTS
    tau = thermal.background.conformal_time(z)
    return Columns(
        {
            "scale factor a": 1 / (1 + z),
            "z": z,
            "conf. time [Mpc]": tau,
            "x_e": thermal.x_e(z),
            "kappa' [Mpc^-1]": thermal.opacity(z),
            "exp(-kappa)": thermal.transparency_at(tau),
            "g [Mpc^-1]": thermal.visibility(z),
        }
    )


def primordial_table(point: Point) -> Columns:
    spectrum, k = point.spectrum, WAVENUMBERS
    scale = point.solution.derived("As") / spectrum.As  # if σ8 is given
    columns = Columns({"k [1/Mpc]": k, "P_scalar(k)": scale * primordial.scalar_power(spectrum, k)})
    if primordial.has_tensors(spectrum):
        columns["P_tensor(k)"] = scale * primordial.tensor_power(spectrum, k)
    return columns


TABLES: dict[str, Callable[[Point], Columns]] = {
    "CLASS_background": background_table,
    "CLASS_thermodynamics": thermal_table,
    "CLASS_primordial": primordial_table,
}
