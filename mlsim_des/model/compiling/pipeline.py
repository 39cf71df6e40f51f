"""A shorter way through Numba's compiler, which about halves the wait at the first run.

Kernels are plain loops, so most of Numba's passes would find nothing to do. And by default every
function that a kernel calls is optimised and made into machine code, which is then thrown away.
"""

import gc
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import codegen, compiler, event, ir, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from mlsim_des.model.compiling.loops import plain_range

VECTORISED: set[object] = set()
"""The functions whose loops become vector code. The others' loops are too short to gain by it."""
INLINED: set[object] = set()
"""Numba's own option for this would compile a function again for each kind of caller."""

_IDLE_PASSES = {
    "GenericRewrites",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "IRLegalization",  # it marks where each variable is freed, and kernels allocate nothing
    "NopythonRewrites",
    "PreLowerStripPhis",
    "WithLifting",
}

# Each with our value, and LLVM's own, which is put back afterwards. Our loops are short.
_LLVM_OPTIONS = {
    "unroll-runtime": ("false", "true"),
    "force-vector-interleave": (1, 0),
}


@register_pass(mutates_CFG=False, analysis_only=False)
class _PlainNumbers(FunctionPass):  # type: ignore[misc]
    """Takes the place of single assignment, so a kernel's variable has one type throughout.

    A named whole number would fix that type to its own value, so it is written in as a number.
    That also shows a view which row is meant. And `range` gives way to `plain_range`.
    """

    _name = "mlsim_des_plain_numbers"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            named = {}
            for line in block.find_insts(ir.Assign):
                value = line.value
                if isinstance(value, ir.Global):
                    named[line.target.name] = value = value.value
                elif getattr(value, "op", "") == "getattr" and value.value.name in named:
                    value = getattr(named[value.value.name], value.attr)
                if isinstance(value, int):
                    line.value = ir.Const(value, line.loc)
                elif value is range:
                    line.value = ir.Global("plain_range", plain_range, line.loc)
        return True


class _PartLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A function's code, which is only ever linked into that of its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        if numba.config.LOOP_VECTORIZE:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerPart(typed_passes.NativeLowering):  # type: ignore[misc]
    """Writes a function's code into a `_PartLibrary`, and tells its callers where that is."""

    _name = "mlsim_des_lower_part"

    def run_pass(self, state: Any) -> bool:
        state.library = _PartLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        state.flags.no_compile = False
        code = state.library.get_function(state["cr"].fndesc.llvm_func_name)
        code.add_function_attribute("alwaysinline" if state.func_id.func in INLINED else "noinline")
        state.library.finalize()
        # Callers use the machine code only as a key, for which any new built-in method will do.
        state["cr"] = lowered = state["cr"]._replace(cfunc=object().__sizeof__)
        state.targetctx.insert_user_function(lowered.cfunc, lowered.fndesc, [state.library])
        return True


class EntryCompiler(compiler.CompilerBase):  # type: ignore[misc]
    """For a kernel that Python calls."""

    lowering: type = typed_passes.NativeLowering
    takes_shortcuts = True

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        if not self.takes_shortcuts:
            return [pipeline]
        own = {
            untyped_passes.ReconstructSSA: _PlainNumbers,
            typed_passes.NativeLowering: self.lowering,
        }
        pipeline.passes = [
            (own.get(step, step), description)
            for step, description in pipeline.passes
            if step.__name__ not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class PartCompiler(EntryCompiler):
    """For a kernel that only kernels call."""

    lowering = _LowerPart


class Effort(event.Listener):  # type: ignore[misc]
    """Sets how hard each function is optimised, while an entry and all that it calls compile."""

    def __init__(self, level: int) -> None:
        self._level = level
        self._outer: list[tuple[Any, Any]] = []

    def on_start(self, compiling: Any) -> None:
        config, is_entry = numba.config, not self._outer
        if is_entry:
            _set_options(0)
            self._collects = gc.isenabled()
            gc.disable()  # it would walk the compiler's many objects again and again
        self._outer.append((config.OPT, config.LOOP_VECTORIZE))
        is_vector = compiling.data["dispatcher"].py_func in VECTORISED
        config.OPT = type(config.OPT)(2 if is_vector else self._level if is_entry else 1)
        config.LOOP_VECTORIZE = int(is_vector)

    def on_end(self, compiling: Any) -> None:
        numba.config.OPT, numba.config.LOOP_VECTORIZE = self._outer.pop()
        if not self._outer:
            _set_options(1)
            if self._collects:
                gc.enable()


def _set_options(column: int) -> None:
    for name, values in _LLVM_OPTIONS.items():
        llvm.set_option("", f"-{name}={values[column]}")
