"""The derived parameters of `classy` that are not one of ours under another name."""

import math
from collections.abc import Callable

import numpy as np

from nanocmb_theory.components.component import DARK_ENERGY, WARM
from nanocmb_theory.constants import C_KM_S, MPC, THOMSON
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.physics.thermal.recombination import Recombination
from nanocmb_theory.plugin.classy import epochs, translation
from nanocmb_theory.plugin.table_job import Point

MASS_PER_OMEGA = 93.14  # eV, by which CLASS defines m_ncdm_tot


class Derived:
    """Finds each epoch once for a point."""

    def __init__(self, point: Point) -> None:
        self.values, self.spectrum, self.solution, self.slow = point
        self.background = self.slow.background
        self.cosmology, self.h = self.background.contents.cosmology, self.background.H0 / 100

    @cached_property
    def z_rec(self) -> float:
        return epochs.recombination_redshift(self.slow)

    @cached_property
    def _reionized(self) -> Recombination:
        return epochs.with_reionization(self.slow)

    @property
    def z_star(self) -> float:
        return self._reionized.z_star

    @property
    def z_d(self) -> float:
        return self._reionized.z_drag

    @cached_property
    def z_eq(self) -> float:
        return 1 / epochs.equality(self.background) - 1

    def time(self, z: float) -> float:
        return float(self.background.conformal_time(z))

    def horizon(self, z: float) -> float:
        return float(self.background.sound_horizon_at(1 / (1 + z)))

    def distance(self, z: float) -> float:
        """Comoving and transverse."""
        return float(self.background.angular_diameter_distance(z)) * (1 + z)

    def hubble(self, z: float) -> float:
        """In 1/Mpc."""
        return float(self.background.hubble(z)) / C_KM_S

    def fraction(self, role: str) -> float:
        return self.background.omega_h2(role) / self.background.h2

    def damping_scale(self, z: float) -> float:
        gas = self.slow.recombination
        return 2 * math.pi * math.sqrt(gas.at(gas.damping_length2, np.array(1 / (1 + z))))


Formula = Callable[[Derived], float]


def _at_epoch(epoch: str) -> dict[str, Formula]:
    """Lengths in Mpc, or with _h in Mpc/h. Those with r are comoving, and with d physical."""

    def z(d: Derived) -> float:
        return getattr(d, f"z_{epoch}")

    lengths: dict[str, Formula] = {
        f"rs_{epoch}": lambda d: d.horizon(z(d)),
        f"ds_{epoch}": lambda d: d.horizon(z(d)) / (1 + z(d)),
        f"ra_{epoch}": lambda d: d.distance(z(d)),
        f"da_{epoch}": lambda d: d.distance(z(d)) / (1 + z(d)),
    }
    per_h = {f"{name}_h": _times_h(length) for name, length in lengths.items()}
    return {f"z_{epoch}": z, f"tau_{epoch}": lambda d: d.time(z(d))} | lengths | per_h


def _times_h(length: Formula) -> Formula:
    return lambda d: length(d) * d.h


def _of_dark_sector(name: str) -> Formula:
    return lambda d: translation.dark_sector_outputs(d.values, d.cosmology)[name]


def _omega_lambda(d: Derived) -> float:
    return 0.0 if "Omega_Lambda" in d.values else d.fraction(DARK_ENERGY)


def _theta_star(d: Derived) -> float:
    return 100 * d.background.acoustic_angle(d.z_star)


FORMULAS: dict[str, Formula] = {
    **_at_epoch("rec"),
    **_at_epoch("star"),
    **_at_epoch("d"),
    "rs_drag": lambda d: d.horizon(d.z_d),
    "rd_star": lambda d: d.damping_scale(d.z_star),
    "theta_s_100": lambda d: 100 * d.background.acoustic_angle(d.z_rec),
    "theta_star_100": _theta_star,
    "100*theta_star": _theta_star,
    "z_eq": lambda d: d.z_eq,
    "a_eq": lambda d: 1 / (1 + d.z_eq),
    "tau_eq": lambda d: d.time(d.z_eq),
    "H_eq": lambda d: d.hubble(d.z_eq),
    "k_eq": lambda d: d.hubble(d.z_eq) / (1 + d.z_eq),
    "conf_time_reio": lambda d: d.slow.thermal.tau_reionization,
    "n_e": lambda d: d.slow.recombination.opacity_today / (THOMSON * MPC),
    "Omega_m": lambda d: epochs.matter_fraction(d.background),
    "omega_m": lambda d: epochs.matter_fraction(d.background) * d.h**2,
    "Omega_cdm": lambda d: d.cosmology.omch2 / d.h**2,
    "omega_cdm": lambda d: d.cosmology.omch2,
    "Omega_Lambda": _omega_lambda,
    "Omega0_lambda": _omega_lambda,
    "Omega0_fld": lambda d: d.fraction(DARK_ENERGY) * ("w0_fld" in d.values),
    "Omega_nu": lambda d: d.fraction(WARM),
    "m_ncdm_tot": lambda d: MASS_PER_OMEGA * d.background.omega_h2(WARM),
    "m_ncdm_in_eV": lambda d: translation.first_mass(d.values, d.h, d.cosmology.TCMB),
    **{name: _of_dark_sector(name) for name in translation.DARK_SECTOR_OUTPUTS},
    "ln_A_s_1e10": lambda d: math.log(1e10 * d.solution.derived("As")),
    "exp_m_2_tau_As": lambda d: math.exp(-2 * d.solution.derived("tau")) * d.solution.derived("As"),
    "n_s": lambda d: d.spectrum.ns,
    "alpha_s": lambda d: d.spectrum.nrun,
    "beta_s": lambda d: d.spectrum.nrunrun,
    "r": lambda d: d.spectrum.r,
    "n_t": lambda d: d.spectrum.nt or 0.0,
    "alpha_t": lambda d: d.spectrum.ntrun,
    "sigma8_cb": lambda d: d.solution.sigma_R(8 / d.h, 0.0, ("delta_nonu", "delta_nonu")).item(),
    "S8": lambda d: (
        d.solution.derived("sigma8") * math.sqrt(epochs.matter_fraction(d.background) / 0.3)
    ),
}
# These take the perturbations.
OF_MATTER = frozenset({"sigma8", "sigma8_cb", "S8"})
