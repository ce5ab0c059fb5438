"""Let equations use `sum(... for ...)`. Numba compiles a list comprehension, but neither a
generator expression nor a `sum` of lanes."""

import dis
import inspect
from types import CodeType
from typing import Any

from nanocmb_theory.compiler.inlining import allocating


@allocating
def sum_of(items: Any, start: float = 0) -> Any:
    total = items[0] + start
    for i in range(1, len(items)):
        total = total + items[i]
    return total


def with_lists_for_generators(code: CodeType) -> CodeType:
    """The same code, in which each generator expression builds a list."""
    constants = (
        with_lists_for_generators(c) if isinstance(c, CodeType) else c for c in code.co_consts
    )
    code = code.replace(co_consts=tuple(constants))
    if code.co_name != "<genexpr>":
        return code
    program, loops, previous = bytearray(code.co_code), 0, ""
    for instruction in dis.get_instructions(code):
        name, offset = instruction.opname, instruction.offset
        loops += name == "FOR_ITER"
        if replacement := _replacement(previous, instruction, loops):
            program[offset : offset + 2] = dis.opmap[replacement[0]], replacement[1]
        previous = name
    flags, size = code.co_flags & ~inspect.CO_GENERATOR, code.co_stacksize + 1
    return code.replace(
        co_code=bytes(program), co_flags=flags, co_stacksize=size, co_exceptiontable=b""
    )


def _replacement(previous: str, instruction: dis.Instruction, loops: int) -> tuple[str, int] | None:
    """An instruction of the same length, so that no jump moves. The list is below the loops."""
    name = instruction.opname
    if name == "RETURN_GENERATOR":
        return "BUILD_LIST", 0
    if name == "YIELD_VALUE":
        return "LIST_APPEND", loops + 1
    if name == "RETURN_CONST":
        return "RETURN_VALUE", 0
    resumes = previous == "YIELD_VALUE" or (
        name == "POP_TOP" and previous in ("RESUME", "RETURN_GENERATOR")
    )
    returns_none = name == "LOAD_CONST" and instruction.argval is None
    return ("NOP", 0) if resumes or returns_none else None
