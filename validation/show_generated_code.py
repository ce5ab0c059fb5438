"""Print the code that the solver generates for ΛCDM.

Usage: python validation/show_generated_code.py > docs/generated_lcdm.py
"""

import numpy as np

from nanocmb_theory import solve
from nanocmb_theory.compiler.program import Program
from nanocmb_theory.physics.perturbations.code_generator import Layouts, ScalarSubstep
from nanocmb_theory.physics.perturbations.system import System

HEADER = """\
# The code that physics/perturbations/code_generator.py writes for ΛCDM. It is here to be read:
# nothing imports it. A hook ends in the number of its component, as in stress0.
"""

if __name__ == "__main__":
    slow = solve()._pipeline
    system = System(slow.thermal, slow.precision, np.geomspace(1e-8, 1, 16), tensors=False)
    given = system.structure, Program(system.equations)
    full, reduced = (ScalarSubstep(*given, reduced) for reduced in (False, True))
    parts = {
        "The initial conditions": Layouts(*given).start(),
        "Before each Runge-Kutta substep": full.drag_terms(),
        "One substep of the full system": full.source(),
        "One substep in the radiation streaming approximation": reduced.source(),
    }
    print(HEADER, end="")
    for title, lines in parts.items():
        print(f"\n\n# {title}", *lines, sep="\n")
