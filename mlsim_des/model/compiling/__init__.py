"""How kernels are compiled, and where their machine code is kept.

`pipeline.py`, `views.py` and `loops.py` are shortcuts that lean on Numba's insides. Where those are
not as expected, kernels go through Numba's ordinary compiler: slower, with the same results.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numba
from numba.extending import register_jitable

from mlsim_des.model.compiling.tables import packed, unpacked

__all__ = ["Entry", "kernel", "outer_kernel", "packed", "vector_kernel", "when_compiling"]

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_it_loads(module: str) -> Any:
    try:
        return import_module(module)
    except Exception:  # a changed inside can fail in any way
        return None


_event = _if_it_loads("numba.core.event")
_views = _if_it_loads(f"{__name__}.views")
# The pipeline changes more, so it is kept to the release that it was tried on.
_is_tried = _views is not None and numba.__version__.startswith("0.68.")
_pipeline = _if_it_loads(f"{__name__}.pipeline") if _is_tried else None

# No fastmath, so that a kernel gives the same bits wherever it is inlined.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if _views:  # without Numba's runtime a kernel cannot allocate, and counts no references
    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}
_PART = _OPTIONS | ({"pipeline_class": _pipeline.PartCompiler} if _pipeline else {})
_ENTRY = _OPTIONS | ({"pipeline_class": _pipeline.EntryCompiler} if _pipeline else {})
_PACKAGE = Path(__file__).parents[2]
_KERNEL_FOLDERS = (_PACKAGE / "model", _PACKAGE / "engine" / "kernels")


def kernel(function: Function) -> Function:
    """Let kernels call a function, which is inlined into them. It stays a plain function too."""
    if _pipeline:
        _pipeline.INLINED.add(function)
    return outer_kernel(function)


def outer_kernel(function: Function) -> Function:
    """The same for a larger function, which stays apart so that its loops have the registers."""
    _check_place(function)
    return cast(Function, register_jitable(**_PART)(function))


def vector_kernel(function: Function) -> Function:
    """The same for long, plain loops, which alone are turned into vector code."""
    if _pipeline:
        _pipeline.VECTORISED.add(function)
    return outer_kernel(function)


class Entry(Generic[Function]):
    """A kernel that Python calls. Its machine code is kept on disk. `effort` is LLVM's level."""

    def __init__(self, function: Function, effort: int = 1) -> None:
        _check_place(function)
        self._function, self._effort = function, effort
        self._code: dict[bool, Function] = {}

    def bind(self, *example: object) -> Function:
        """The machine code, without type dispatch: arguments must be of the types in `example`.

        A kernel has one set of types, but that its last argument may be None.
        """
        if (bare := example[-1] is None) not in self._code:
            self._code[bare] = self._load(example)
        return self._code[bare]

    def __call__(self, *arguments: Any) -> Any:
        code = self._code.get(arguments[-1] is None) or self.bind(*arguments)
        return code(*arguments)

    def _load(self, example: tuple[object, ...]) -> Function:
        if numba.config.DISABLE_JIT:
            return _unpacking(self._function)
        try:
            return self._compile(example, cache_folder())
        except MemoryError:  # no fault of the cache, which other processes may be using
            raise
        except Exception:  # a damaged file can fail in any way
            for path in self.files():
                with suppress(OSError):
                    path.unlink()
        folder = "" if self.files() else cache_folder()
        try:
            return self._compile(example, folder)
        except MemoryError:
            raise
        except Exception:  # a fault of the kernel's own fails once more, below
            if not _views:
                raise
            _drop_shortcuts()
        return self._compile(example, folder)

    def _compile(self, example: tuple[object, ...], folder: str) -> Function:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            compiler = numba.njit(cache=bool(folder), **_ENTRY)(self._function)
            if not _views:
                signature = tuple(numba.typeof(unpacked(argument)) for argument in example)
                return cast(Function, _unpacking(compiler.compile(signature)))
            with _while_compiling(_pipeline.Effort(self._effort)) if _pipeline else nullcontext():
                return cast(Function, compiler.compile(tuple(map(_views.kernel_type, example))))
        finally:
            numba.config.CACHE_DIR = usual

    def files(self) -> list[Path]:
        """What the cache holds of it."""
        folder = cache_folder()
        return list(Path(folder).glob(f"*/*.{self._function.__name__}-*")) if folder else []


def _unpacking(code: Function) -> Function:
    """For code that takes tables as named tuples of NumPy's own arrays."""

    def call(*arguments: object) -> object:
        return code(*map(unpacked, arguments))

    return cast(Function, call)


def _drop_shortcuts() -> None:
    """They loaded, and then failed. What they have compiled so far still holds."""
    global _views, _pipeline
    if _pipeline:
        _pipeline.EntryCompiler.takes_shortcuts = False
    _views = _pipeline = None


def _while_compiling(listener: object) -> AbstractContextManager[object]:
    return cast(AbstractContextManager[object], _event.install_listener("numba:compile", listener))


def when_compiling(notify: Callable[[], None]) -> AbstractContextManager[object]:
    """A context in which `notify` is called once if any kernel has to be compiled."""
    if not (hasattr(_event, "Listener") and hasattr(_event, "install_listener")):
        return nullcontext()
    once = cache(notify)
    hooks = {"on_start": lambda *_: once(), "on_end": lambda *_: None}
    return _while_compiling(type("Notice", (_event.Listener,), hooks)())


def _check_place(function: Callable[..., Any]) -> None:
    """The cache is named after the source in two folders, so a kernel elsewhere would go stale."""
    path = Path(sys.modules[function.__module__].__file__ or "")
    if not any(path.is_relative_to(folder) for folder in _KERNEL_FOLDERS):
        raise RuntimeError(f"the kernel {function.__name__} belongs in model/ or engine/kernels/")


@cache
def cache_folder() -> str:
    """A writable folder outside the install, named after the kernels' source and their compiler.

    Numba notices only changes to a kernel's own file, not to the kernels that it calls.
    """
    sources = [path for folder in _KERNEL_FOLDERS for path in sorted(folder.rglob("*.py"))]
    compiler = numba.__version__, sys.version_info[:2], bool(numba.config.BOUNDSCHECK)
    shortcuts = bool(_views), bool(_pipeline)
    digest = hashlib.sha256(f"{compiler} {shortcuts} {_PACKAGE}".encode())
    for path in sources:
        digest.update(path.read_bytes())
    user = getattr(os, "getuid", lambda: 0)()
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    for root in (numba.config.CACHE_DIR, home, tempfile.gettempdir()):
        try:
            base = Path(root).expanduser() / f"mlsim-des-{user}"
            if not root or not base.is_absolute():
                continue
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is run, so another user's folder is never trusted.
            if base.stat().st_uid == user and sources:
                tempfile.TemporaryFile(dir=base).close()
                return str(base / digest.hexdigest()[:16])
        except (OSError, RuntimeError):
            continue
    return ""
