"""A stand-in for CAMB's results object, with the calls that likelihoods make of it.

Names, arguments and units are CAMB's: Mpc, km/s/Mpc and Gyr. A number in gives a number out.
"""

import math
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from cobaya.log import LoggedError
from numpy.typing import ArrayLike

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.constants import C_KM_S, C_LIGHT, GYR, MPC
from nanocmb_theory.inputs.records import Primordial, Settings
from nanocmb_theory.physics.background.expansion import Background, scale_factor
from nanocmb_theory.physics.spectra import primordial
from nanocmb_theory.plugin.camb_spectra import SpectraCalls
from nanocmb_theory.plugin.options import W_FUNCTION
from nanocmb_theory.plugin.products import Requests
from nanocmb_theory.plugin.translation import CAMB_DEFAULTS
from nanocmb_theory.solution import Solution

LOG = "nanocmb_theory.NanoCMB"
THERMAL_NAMES = ["age", "zstar", "rstar", "thetastar", "DAstar", "zdrag", "rdrag", "kd", "thetad"]
THERMAL_NAMES += ["zeq", "keq", "thetaeq", "thetarseq"]
SPECIES = {"cdm": "CDM", "baryon": "Baryons", "photon": "Photons"}
SPECIES |= {"neutrino": "MasslessNeutrinos", "nu": "MassiveNeutrinos", "de": "dark energy"}
DENSITY_NAMES = ("tot", "K", *SPECIES)
# Attributes that are derived parameters of the solver.
RESULTS = {name: name for name in ("tau0", "taurst", "tau_maxvis", "taurend", "omega_de")}
RESULTS["z_eq"] = "zeq"
PARAMETERS = ["H0", "h", "ombh2", "omch2", "omnuh2", "omk", "TCMB", "YHe", "N_eff"]
PARAMETERS += ["omegab", "omegac", "omeganu", "omegam"]
# As with camb, these can be derived parameters too, if they stand in the theory's own `params`.
COLUMNS = ("z_eq", "curv", "curvature_radius", "grhocrit")


class NotProvided(LoggedError, AttributeError):
    """Stops the run. Cobaya would turn a plain AttributeError into a zero likelihood."""


class _StandIn:
    """Any attribute that it lacks names itself."""

    _path = "CAMBdata"

    def _lacks(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        known = ", ".join(other for other in dir(self) if not other.startswith("_"))
        raise NotProvided(
            LOG, "%s.%s is not provided by NanoCMB. It has %s.", self._path, name, known
        )

    def __getattr__(self, name: str) -> Any:
        self._lacks(name)


class _Group(_StandIn):
    def __init__(self, path: str, **members: Any) -> None:
        vars(self).update(members, _path=path)


class Parameters(_StandIn):
    """`CAMBdata.Params`."""

    _path = "CAMBdata.Params"

    def __init__(
        self, solution: Solution, spectrum: Primordial, values: Mapping[str, Any], reach: Settings
    ) -> None:
        self._solution, self._spectrum = solution, spectrum
        self._values = CAMB_DEFAULTS | dict(values)
        self.max_l, self.max_l_tensor = reach.lmax, reach.max_l_tensor
        self.DoLensing = values.get("DoLensing", True)
        self.WantTensors = primordial.has_tensors(spectrum)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *PARAMETERS]

    def __getattr__(self, name: str) -> Any:
        return self._solution.derived(name) if name in PARAMETERS else self._lacks(name)

    @property
    def Alens(self) -> float:
        return self._spectrum.Alens

    @property
    def InitPower(self) -> _Group:
        path = f"{self._path}.InitPower"
        if self._spectrum.primordial_power is not None:
            return _Group(path)
        names = ("ns", "nrun", "nrunrun", "r", "pivot_scalar", "pivot_tensor")
        return _Group(path, As=self._solution.derived("As"), **{n: self._values[n] for n in names})

    @property
    def DarkEnergy(self) -> _Group:
        path = f"{self._path}.DarkEnergy"
        for part in self._solution.background.components:
            if shown := part.camb_members():
                return _Group(path, **shown)
        tabulated = bool(self._values.get("use_tabulated_w") or W_FUNCTION in self._values)
        members = {} if tabulated else {name: self._values[name] for name in ("w", "wa")}
        return _Group(path, use_tabulated_w=tabulated, **members)

    @property
    def Reion(self) -> _Group:
        depth, midpoint = map(self._solution.derived, ("tau", "zrei"))
        return _Group(f"{self._path}.Reion", optical_depth=depth, redshift=midpoint)

    def get_zre(self) -> float:
        return self._solution.derived("zrei")

    get_zrei = get_zre

    def get_Y_p(self) -> float:
        return self._solution.derived("Y_p")

    def get_DH(self) -> float:
        return self._solution.derived("DH")

    def scalar_power(self, k: ArrayLike) -> Any:
        spectrum = self._spectrum
        power = primordial.scalar_power(spectrum, np.array(k, float, ndmin=1))
        if spectrum.sigma8 is not None:
            power *= self._solution.derived("As") / spectrum.As
        return _plain(power.reshape(np.shape(k)))


class CAMBdata(SpectraCalls, _StandIn):
    def __init__(
        self, solution: Solution, background: Background, params: Parameters, requests: Requests
    ) -> None:
        self._solution, self._background, self._requests = solution, background, requests
        self.Params = params
        self.curv = background.curvature
        self.flat, self.closed = self.curv == 0, self.curv > 0
        self.curvature_radius = 1.0 if self.flat else 1 / math.sqrt(abs(self.curv))
        self.grhocrit = 3 * (background.H0 / C_KM_S) ** 2

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *RESULTS]

    def __getattr__(self, name: str) -> Any:
        return self._solution.derived(RESULTS[name]) if name in RESULTS else self._lacks(name)

    def copy(self) -> "CAMBdata":
        return CAMBdata(self._solution, self._background, self.Params, self._requests)

    def get_derived_params(self) -> dict[str, float]:
        return {name: self._solution.derived(name) for name in THERMAL_NAMES}

    def cosmomc_theta(self) -> float:
        return self._solution.derived("cosmomc_theta")

    def hubble_parameter(self, z: ArrayLike) -> Any:
        return _plain(self._background.hubble(z))

    def h_of_z(self, z: ArrayLike) -> Any:
        return self.hubble_parameter(z) / C_KM_S

    def conformal_time(self, z: ArrayLike, presorted: Any = None, tol: Any = None) -> Any:
        return _plain(self._background.conformal_time(z))

    def conformal_time_a1_a2(self, a1: ArrayLike, a2: ArrayLike) -> Any:
        first, last = (self._background.time_at(_scale_factor(a)) for a in (a1, a2))
        return _plain(last - first)

    def comoving_radial_distance(self, z: ArrayLike, tol: Any = None) -> Any:
        return _plain(self._background.comoving_distance(z))

    def angular_diameter_distance(self, z: ArrayLike) -> Any:
        return _plain(self._background.angular_diameter_distance(z))

    def angular_diameter_distance2(self, z1: ArrayLike, z2: ArrayLike) -> Any:
        return _plain(self._background.angular_diameter_distance(z2, z1))

    def luminosity_distance(self, z: ArrayLike) -> Any:
        return _plain(self._background.angular_diameter_distance(z) / scale_factor(z) ** 2)

    def sound_horizon(self, z: ArrayLike) -> Any:
        return _plain(self._background.sound_horizon_at(scale_factor(z)))

    def redshift_at_conformal_time(self, eta: ArrayLike) -> Any:
        background, tau = self._background, np.asarray(eta, float)
        if not np.all((tau > 0) & (tau <= background.tau0 * (1 + 1e-9))):
            raise LoggedError(
                LOG, "%s", f"Times must be above 0 and up to {background.tau0:g} Mpc, not {tau}."
            )
        a = np.minimum(tau * background.a_over_time(tau), 1)
        # One step of Newton's method makes this the inverse of conformal_time.
        a = a + (tau - background.time_at(a)) * a * a * self.h_of_z(1 / a - 1)
        return _plain(np.maximum(1 / a - 1, 0))

    def redshift_at_comoving_radial_distance(self, chi: ArrayLike) -> Any:
        return self.redshift_at_conformal_time(self._background.tau0 - np.asarray(chi, float))

    def physical_time(self, z: ArrayLike) -> Any:
        return self.physical_time_a1_a2(0.0, scale_factor(z))

    def physical_time_a1_a2(self, a1: ArrayLike, a2: ArrayLike) -> Any:
        return _plain(self._age_at(_scale_factor(a2)) - self._age_at(_scale_factor(a1)))

    def _age_at(self, a: Array) -> Array:
        """∫ d ln a / H, by Gauss's rule in √a."""
        nodes, weights = np.polynomial.legendre.leggauss(64)
        root = (nodes + 1) / 2
        earlier = np.maximum(a[..., None] * root**2, 1e-20)
        return (weights / root / self.h_of_z(1 / earlier - 1)).sum(axis=-1) * MPC / C_LIGHT / GYR

    def get_Omega(self, var: str, z: ArrayLike = 0.0) -> Any:
        if var not in DENSITY_NAMES:
            raise LoggedError(
                LOG, "%s", f"No density of {var}. Use one of {', '.join(DENSITY_NAMES)}."
            )
        if var == "K":
            return _plain(-self.curv / (scale_factor(z) * self.h_of_z(z)) ** 2)
        if var == "tot":  # As in CAMB, curvature counts.
            return _plain(np.ones(np.shape(z)))
        return _plain(self._background.density_fraction(SPECIES[var], z))

    def get_background_densities(
        self, a: ArrayLike, vars: Any = DENSITY_NAMES, format: str = "dict"
    ) -> Any:
        """8πGρa⁴ in 1/Mpc²."""
        scale = np.atleast_1d(_scale_factor(a))
        names, z = [vars] if isinstance(vars, str) else vars, 1 / scale - 1
        total = 3 * (scale**2 * self.h_of_z(z)) ** 2
        densities = {name: total * self.get_Omega(name, z) for name in names}
        return densities if format == "dict" else np.column_stack(list(densities.values()))

    def get_dark_energy_rho_w(self, a: ArrayLike) -> tuple[Any, Any]:
        """ρ over its value today, and w from the slope of ρ."""

        def log_density(scale: Array) -> Array:
            z = 1 / scale - 1
            return np.log(np.abs(self.get_Omega("de", z) * self.h_of_z(z) ** 2))

        step = 1e-3
        here, earlier, earliest = (
            log_density(_scale_factor(a) / math.exp(n * step)) for n in range(3)
        )
        slope = (3 * here - 4 * earlier + earliest) / (2 * step)
        return _plain(np.exp(here - log_density(np.array(1.0)))), _plain(-1 - slope / 3)

    def get_BAO(self, redshifts: ArrayLike) -> Array:
        """[z, (r_drag / D_V, H, D_A, F_AP)]."""
        z = np.array(redshifts, float, ndmin=1)
        hubble, distance = self.hubble_parameter(z), self.angular_diameter_distance(z)
        volume = np.cbrt(((1 + z) * distance) ** 2 * z * C_KM_S / hubble)
        warp = (1 + z) * distance * hubble / C_KM_S
        return np.column_stack([self._solution.derived("rdrag") / volume, hubble, distance, warp])

    def _matter_redshifts(self) -> Array:
        if not self._requests.matter_redshifts.size:
            raise LoggedError(
                LOG, "%s", "CAMBdata has σ8 only if sigma8 or a matter product is required too."
            )
        return self._requests.matter_redshifts[::-1]

    def get_sigma8(self) -> Array:
        """At the redshifts of the matter products, earliest first."""
        return self._solution.sigma8(self._matter_redshifts())

    def get_fsigma8(self) -> Array:
        return self._solution.fsigma8(self._matter_redshifts())

    def get_sigma8_0(self) -> float:
        self._matter_redshifts()
        return self._solution.derived("sigma8")


def _scale_factor(a: ArrayLike) -> Array:
    scale = np.asarray(a, float)
    if not np.all((scale >= 0) & (scale <= 1)):
        raise LoggedError(LOG, "%s", f"Scale factors must be from 0 to 1, not {scale}.")
    return scale


def _plain(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values
