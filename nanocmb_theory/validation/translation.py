"""Turn settings written for one of our theories into those of the code it replaces, and back."""

from typing import Any

from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import FUNCTIONS
from nanocmb_theory.plugin.options import OUR_OPTIONS

Info = dict[str, Any]

OURS = "nanocmb_theory.NanoCMB"
CAMB = "camb"
OURS_FOR_CLASS, CLASS = "nanocmb_theory.NanoCLASS", "classy"
# Each of our theories, and the code that takes the same inputs.
PAIRS = ((OURS, CAMB), (OURS_FOR_CLASS, CLASS))
LABELS = {OURS: "nanoCMB", CAMB: "CAMB", OURS_FOR_CLASS: "nanoCMB", CLASS: "CLASS"}
# Keys of a theory block that say where one code is installed or how it runs.
INSTALLATION_KEYS = {"class", "path", "python_path", "version", "speed", "ignore_obsolete"}


def camb_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options without the numerical ones that only we know."""
    for name in (*FUNCTIONS, "components", "neutrino_states"):
        if options.get(name):
            raise InputError(f"CAMB has no {name} option, so the codes cannot be compared.")
    return {name: value for name, value in options.items() if name not in OUR_OPTIONS}


def find_boltzmann_code(info: Info) -> tuple[str, str]:
    """The key of the Boltzmann code's block in a Cobaya input, and which code that is."""
    found = [
        (key, code)
        for key, block in (info.get("theory") or {}).items()
        if (code := (block or {}).get("class") or key) in LABELS
    ]
    if len(found) != 1:
        raise InputError(f"The theory block must hold exactly one of {', '.join(LABELS)}.")
    return found[0]


def pair_for(info: Info) -> tuple[str, str]:
    """Our theory and the other code, of which a Cobaya input is written for one."""
    written_for = find_boltzmann_code(info)[1]
    return next(pair for pair in PAIRS if written_for in pair)


def for_code(info: Info, code: str, extra_args: dict[str, Any] | None = None) -> Info:
    """The same Cobaya input with `code` as its Boltzmann code. Only the theory block changes."""
    key, written_for = find_boltzmann_code(info)
    if code not in pair_for(info):
        raise InputError(f"An input for {written_for} cannot run on {code}: the names differ.")
    dropped = {"class"} if written_for == code else INSTALLATION_KEYS
    block = {name: v for name, v in (info["theory"][key] or {}).items() if name not in dropped}
    options = (block.get("extra_args") or {}) | (extra_args or {})
    if code in (CAMB, CLASS):
        block, options = camb_options(block), camb_options(options)
    block["extra_args"] = options
    theories = dict((code, block) if item[0] == key else item for item in info["theory"].items())
    return info | {"theory": theories}
