"""The one way to compile a kernel.

numba's own cache keeps a stale caller when a helper in another file changes, and fails where
the installation is read-only. So each module caches in a folder named after its code and that
of its imports, and compiles under a lock: jobs that start together compile once.
"""

import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from filelock import FileLock
from numba.core.caching import UserProvidedCacheLocator
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from karyotree.model.sources import dependencies

F = TypeVar("F", bound=Callable[..., Any])
# No kernel is passed as an argument, so none needs the time to compile a wrapper for that.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PROBE_BYTES = 1 << 16


@cache
def _cache_root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (
        os.environ.get("KARYOTREE_CACHE"),
        f"{user_cache}/karyotree",
        ".snakemake/karyotree/kernels",
    ):
        if not folder:
            continue
        try:
            os.makedirs(folder, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(bytes(_PROBE_BYTES))  # a full quota still allows an empty file
        except OSError:
            continue
        return Path(folder).resolve()
    return Path(tempfile.mkdtemp(prefix="karyotree-"))


@cache
def _cache_of(source: Path) -> tuple[str, FileLock]:
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    digest.update(numba.__version__.encode())  # or each version would overwrite the other's index
    for file in dependencies(source):
        digest.update(file.read_bytes())
    folder = _cache_root() / f"{source.stem}-{digest.hexdigest()[:16]}"
    return str(folder), FileLock(f"{folder}.lock")


class ByContent(UserProvidedCacheLocator):
    """Leaves the source's path out, so that a moved or second installation compiles nothing."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return ""


def _load_without_compiler(dispatcher: Any) -> None:
    """numba sets up its compiler, SciPy included, before it loads a cached kernel.

    That is a third of a short step's time, and machine code needs only the runtime.
    """
    stored = getattr(dispatcher, "_cache", None)
    if stored is None or not hasattr(stored, "_load_overload"):
        return

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError):
            if loaded := stored._load_overload(signature, context):
                return loaded
        name = f"{dispatcher.__module__}.{dispatcher.__name__}"
        logging.getLogger("karyotree").info("compiling %s", name, extra={"compiling": True})

    def save(signature: Any, result: Any) -> None:
        with suppress(OSError):  # the disk filled up: the next job compiles again
            stored._save_overload(signature, result)

    stored.load_overload, stored.save_overload = load, save


def _compile_lazily(function: F, options: dict[str, Any]) -> F:
    folder, lock = _cache_of(Path(inspect.getfile(function)).resolve())
    config = vars(numba.config)
    previous = {name: config.get(name, "") for name in ("CACHE_DIR", "CACHE_LOCATOR_CLASSES")}
    config.update(CACHE_DIR=folder, CACHE_LOCATOR_CLASSES=f"{__name__}.ByContent")
    try:
        dispatcher: Any = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # numba could not make the folder
        return cast(F, numba.njit(**_OPTIONS, **options)(function))
    finally:
        config.update(previous)
    if hasattr(dispatcher, "compile"):  # not with NUMBA_DISABLE_JIT
        unlocked = dispatcher.compile

        def locked(signature: Any) -> Any:
            with ExitStack() as held:
                with suppress(OSError):
                    held.enter_context(lock)
                return unlocked(signature)

        dispatcher.compile = locked
        _load_without_compiler(dispatcher)
    return cast(F, dispatcher)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`@kernel` or `@kernel(fastmath=True)`: compiled on first call, and cached."""
    if function is None:
        return lambda later: _compile_lazily(later, options)
    return _compile_lazily(function, options)


@overload
def helper(function: F, /) -> F: ...
@overload
def helper(**options: Any) -> Callable[[F], F]: ...
def helper(function: Any = None, /, **options: Any) -> Any:
    """For what only kernels call. It compiles sooner, since Python gets no way into it."""
    register = register_jitable(**_OPTIONS, **options)
    return register if function is None else register(function)
