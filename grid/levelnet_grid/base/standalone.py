"""Kernels kept as plain machine code, so that a later run loads them without starting numba.

Starting numba is a third of a small job. These kernels are compiled once as C functions, by
``numba.cfunc``, and from then on llvmlite loads them and ctypes calls them.

Such a kernel takes numbers and contiguous arrays, and returns a whole number or nothing. It must not
allocate or raise, since both need numba's runtime. One that cannot stand alone runs as any other kernel.
"""

import ctypes
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from levelnet_grid.base.compiling import Kernel, announce_compiling, compiler_lock

#: For each argument, the name of its element type and its number of axes, which is zero for a number.
Kinds: TypeAlias = tuple[tuple[str, int], ...]

_ENTRY = "levelnet_entry"
_DIGEST_BYTES = hashlib.sha256().digest_size


class StandaloneKernel(Kernel):
    """A kernel whose machine code is kept in a file of its own for each kind of arguments."""

    def __init__(self, function: Any) -> None:
        super().__init__(function, {})
        self._entries: dict[Kinds, Callable[..., int] | None] = {}

    def __call__(self, *arguments: Any) -> Any:
        arrays = [np.asarray(argument) for argument in arguments]
        kinds = tuple((array.dtype.name, array.ndim) for array in arrays)
        if kinds not in self._entries:
            with compiler_lock:
                if kinds not in self._entries:
                    self._entries[kinds] = self._entry(kinds) if sys.platform == "linux" else None
        entry = self._entries[kinds]
        if entry is None or not all(array.flags.c_contiguous and array.dtype.isnative for array in arrays):
            return super().__call__(*arguments)
        return entry(*(word for array in arrays for word in (array.ctypes.data, *array.shape)))

    def _entry(self, kinds: Kinds) -> Callable[..., int] | None:
        """Return the C function, which takes the address of each argument and then its shape."""
        source = Path(inspect.getfile(self._function))
        try:
            recipe = source.read_bytes() + Path(__file__).read_bytes()
        except OSError:
            return None
        digest = hashlib.sha256(recipe + repr((kinds, os.uname().machine)).encode()).hexdigest()
        name = f"{source.stem}.{self._function.__name__}-{digest[:24]}.o"
        paths = [folder / name for folder in _cache_folders(source)]
        code = _stored(paths)
        if code is None:
            announce_compiling()
            code = _machine_code(self._linked(), kinds)
            _store(code, paths)
        return _loaded(code, sum(1 + axes for _, axes in kinds)) if code else None


def _cache_folders(source: Path) -> Iterator[Path]:
    """Yield the places for machine code, best first. They follow those of numba's own cache."""
    if stated := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(stated, "levelnet")
    else:
        yield source.parent / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "levelnet")


def _stored(paths: list[Path]) -> bytes | None:
    """Return the first copy that is whole. Damaged machine code would end the process."""
    for path in paths:
        with suppress(OSError):
            kept = path.read_bytes()
            if hashlib.sha256(kept[_DIGEST_BYTES:]).digest() == kept[:_DIGEST_BYTES]:
                return kept[_DIGEST_BYTES:]
    return None


def _store(code: bytes, paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(hashlib.sha256(code).digest() + code)
            return


def _machine_code(kernel: Any, kinds: Kinds) -> bytes:
    """Return an object file that calls the kernel, or nothing if that would need any outside symbol."""
    import llvmlite.binding as llvm
    import numba

    if not hasattr(llvm, "create_pass_builder"):  # Before numba 0.61.
        return b""
    names, types, passed = [], [], []
    for place, (element, axes) in enumerate(kinds):
        shape = [f"size{place}_{axis}" for axis in range(axes)]
        names += [f"address{place}", *shape]
        types += [numba.types.CPointer(numba.from_dtype(np.dtype(element))), *[numba.intp] * axes]
        passed.append(f"carray(address{place}, ({', '.join(shape)},))" if axes else f"address{place}[0]")
    scope = {"kernel": numba.njit(inline="always")(kernel), "carray": numba.carray}
    caller = eval(f"lambda {', '.join(names)}: kernel({', '.join(passed)}) or 0", scope)
    compiled = numba.cfunc(numba.int64(*types), error_model="numpy")(caller)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = _ENTRY
    # With one way in, LLVM can prove that numba's error handling and reference counts are never reached.
    for function in module.functions:
        if not function.is_declaration and function.name != _ENTRY:
            function.linkage = "internal"
    machine = _any_processor()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    builder.getModulePassManager().run(module, builder)
    declared = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
    return bytes(machine.emit_object(module)) if all(name.startswith("llvm.") for name in declared) else b""


def _any_processor() -> Any:
    """Return a target for every processor of this family, since machines of a cluster may share a disk."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)


def _loaded(code: bytes, words: int) -> Callable[..., int]:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _any_processor())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_ssize_t] * words)(engine.get_function_address(_ENTRY))
    # The engine owns the memory that the code runs in.
    vars(entry)["engine"] = engine
    return entry
