"""From assembly to a function that can be called, by way of a cache on disk."""

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from .assembly import EXTERNAL

# LLVM's context is not for two threads at once, and what it loads must outlive every caller.
_LOCK, _ENGINES = threading.Lock(), list[Any]()
_DIGEST = 32


def is_enabled() -> bool:
    return os.environ.get("BAYPR_COMPILE", "1") != "0"


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYPR_CACHE_DIR") or user_cache_path("baypr", appauthor=False))


@cache
def _llvm() -> tuple[Any, dict[str, str]]:
    import llvmlite.binding as llvm

    with suppress(RuntimeError):  # Since 0.45 it does this itself, and refuses to be asked.
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm, {
        "cpu": llvm.get_host_cpu_name(),
        "features": llvm.get_host_cpu_features().flatten(),
    }


@cache
def _link_to_scipy() -> None:
    """Through the table that it publishes for Cython, whose names tell apart the types."""
    from scipy.special import cython_special

    api, (llvm, _) = ctypes.pythonapi, _llvm()
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    for name, arguments in EXTERNAL.items():
        wanted = f"double ({'double, ' * arguments}int".encode()
        capsules = (
            cython_special.__pyx_capi__.get(k + name) for k in ("", "__pyx_fuse_0", "__pyx_fuse_1")
        )
        (capsule,) = (each for each in capsules if each and name_of(each).startswith(wanted))
        llvm.add_symbol(f"baypr_{name}", address_of(capsule, name_of(capsule)))


def _stored(name: str, make: Callable[[], bytes]) -> bytes:
    """Each file begins with a digest of its name and content, so a damaged one is made again."""

    def digest(code: bytes) -> bytes:
        return hashlib.sha256(name.encode() + code).digest()

    with suppress(OSError, RuntimeError):
        content = (cache_folder() / name).read_bytes()
        if content[:_DIGEST] == digest(content[_DIGEST:]):
            return content[_DIGEST:]
    code = make()
    with suppress(OSError, RuntimeError):
        (folder := cache_folder()).mkdir(mode=0o700, parents=True, exist_ok=True)
        partial = folder / f".{uuid4().hex}"
        try:
            partial.write_bytes(digest(code) + code)
            partial.replace(folder / name)
        finally:
            partial.unlink(missing_ok=True)
    return code


def load(assembly: str) -> int:
    """The address of its function ``formula``."""
    with _LOCK:
        llvm, processor = _llvm()
        if "call double @baypr_" in assembly:
            _link_to_scipy()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(**processor, opt=2, jit=True)

        def make() -> bytes:
            module = llvm.parse_assembly(assembly)
            module.triple, module.data_layout = target.triple, str(machine.target_data)
            module.verify()
            return machine.emit_object(module)

        key = repr((assembly, target.triple, processor, llvm.llvm_version_info))
        code = _stored(f"{hashlib.sha256(key.encode()).hexdigest()}.o", make)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _ENGINES.append(engine)
        if not (address := engine.get_function_address("formula")):
            raise RuntimeError("The compiled formula could not be loaded.")
        return address
