"""Compiling LLVM assembly to a function that can be called.

Errors on which LLVM would abort the process are detected first, and raised as exceptions.
"""

import ctypes
import hashlib
import os
import threading
import weakref
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

from .assembly import EXTERNAL
from .cache import stored
from .object_files import undefined_symbols

if TYPE_CHECKING:
    from llvmlite.binding import ExecutionEngine, TargetMachine

# LLVM is not thread-safe. A fork waits for the lock, or the child would inherit it locked.
_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )
_UNUSED_ENGINES: list["ExecutionEngine"] = []
_PUBLISHED: dict[str, "Code"] = {}


class Code:
    """The machine code for the function ``formula`` in some assembly.

    The code stays in memory for as long as this object exists.
    """

    def __init__(self, assembly: str) -> None:
        self.digest = hashlib.sha256(assembly.encode()).hexdigest()
        with _LOCK:
            while _UNUSED_ENGINES:
                _UNUSED_ENGINES.pop().close()
            engine, self.address = _load(assembly, self.digest)
        # The garbage collector runs in any thread without the lock, so it only queues the engine.
        # The next load frees the memory.
        weakref.finalize(self, _UNUSED_ENGINES.append, engine).atexit = False

    def publish(self) -> str:
        """Register the code under a name that Numba's code can call, and return the name.

        The name is the same in every process that publishes this code. Numba never frees its own
        code, so published code is never freed either.
        """
        name = f"baypr_{self.digest}"
        with _LOCK:
            _llvm()[0].add_symbol(name, _PUBLISHED.setdefault(name, self).address)
        return name


def is_enabled() -> bool:
    return os.environ.get("BAYPR_COMPILE", "1") != "0"


def check_machine() -> None:
    """Raise ``OSError`` if the system forbids a process to run code that it has generated."""
    with _LOCK:
        _llvm()[0].check_jit_execution()


def doubles_in_a_register() -> int:
    with _LOCK:
        features = _llvm()[1]["features"].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


@cache
def _llvm() -> tuple[ModuleType, dict[str, str]]:
    import llvmlite.binding as llvm

    with suppress(RuntimeError):  # From 0.45, llvmlite initializes itself and this call raises.
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm, {
        "cpu": llvm.get_host_cpu_name(),
        "features": llvm.get_host_cpu_features().flatten(),
    }


@cache
def _link_to_scipy() -> None:
    """Make SciPy's special functions callable from compiled code.

    Their addresses come from the table that SciPy exports for Cython, in which the signatures
    identify the double-precision versions.
    """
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


def _target_machine() -> "TargetMachine":
    llvm, processor = _llvm()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(**processor, opt=2, jit=True)


def _compile(assembly: str) -> bytes:
    llvm = _llvm()[0]
    # A context keeps every constant it has seen, and a target machine its tables. Reusing either
    # would hold on to that memory.
    with (
        _target_machine() as machine,
        llvm.create_context() as context,
        llvm.parse_assembly(assembly, context) as module,
    ):
        module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
        module.verify()
        return machine.emit_object(module)


def _load(assembly: str, digest: str) -> tuple["ExecutionEngine", int]:
    """Compile or fetch the code, and return the engine that owns it and the function's address."""
    check_machine()
    llvm, processor = _llvm()
    if "call double @baypr_" in assembly:
        _link_to_scipy()
    key = repr((digest, llvm.get_process_triple(), processor, llvm.llvm_version_info))
    code = stored(key, lambda: _compile(assembly))
    # Making an engine is what lets LLVM see the process's own symbols.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    if missing := [name for name in undefined_symbols(code) if not llvm.address_of_symbol(name)]:
        raise RuntimeError(f"The compiled formula needs {missing[0]}, which this process lacks.")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address("formula")):
        raise RuntimeError("The compiled formula could not be loaded.")
    return engine, address
