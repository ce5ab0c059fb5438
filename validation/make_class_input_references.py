"""Store what CLASS gives for the inputs in tests/class_inputs.py, and the names that it reads.

Usage: python validation/make_class_input_references.py CLASS_SOURCE_FOLDER [NAME ...]
The folder is classy's source distribution, unpacked. With names, only those inputs are run again.
"""

import json
import re
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from class_inputs import INPUTS, STORED  # noqa: E402


def names_read(source: Path) -> list[str]:
    """Every name that CLASS's input module asks its parser for."""
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", (source / "source/input.c").read_text(), flags=re.S)
    calls = re.findall(r"(?:parser|class)_read_\w+\(([^;]*)", code)
    targets = re.findall(r"target_namestrings\[\] *= *\{(.*?)\}", code, re.S)
    names = {name for call in [*calls, *targets] for name in re.findall(r'"(.+?)"', call)}
    precisions = (source / "include/precisions.h").read_text()
    names.update(re.findall(r"^class_(?:precision|type)_parameter\(\s*(\w+)", precisions, re.M))
    names.update(re.findall(r'^class_string_parameter\(.*"(.+?)"\)', precisions, re.M))
    return sorted(names)


stored = json.loads(STORED.read_text()) if STORED.exists() else {}
stored["names"] = names_read(Path(sys.argv[1]))
for name in sys.argv[2:] or INPUTS:
    found = INPUTS[name].evaluate("classy")
    stored[name] = {
        key: [float(f"{x:.8g}") for x in np.ravel(values)] for key, (values, _) in found.items()
    }
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
