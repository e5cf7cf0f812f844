"""The compiler must never cost a user their process or their answer."""

import gc
import os
import subprocess
import sys
import weakref

import llvmlite.binding as llvm
import numpy as np
import pytest

import baypr as bp
from baypr.bayes.sampling import compiled_by_baypr, nutpie_models
from baypr.compiled import cache, machine
from baypr.compiled.expressions import parameter
from baypr.compiled.kernel import Kernel, attempt
from baypr.compiled.object_files import undefined_symbols

on_posix = pytest.mark.skipif(os.name != "posix", reason="It needs fork, owners and modes.")
NEEDS_A_SYMBOL = """
declare void @baypr_absent()
define void @formula() {
  %frame = alloca [100000 x i8]
  call void @baypr_absent()
  ret void
}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYPR_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def times(factor):
    return Kernel([parameter(0) * factor], [])


def at_one(kernel):
    return kernel.at_each(np.ones(1)).item()


def in_new_process(code):
    command = [sys.executable, "-W", "ignore", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.skipif(sys.platform != "linux", reason="It needs prctl.")
def test_an_estimate_where_executable_memory_is_forbidden():
    # PR_SET_MDWE, which is what systemd's MemoryDenyWriteExecute sets.
    printed = in_new_process(
        "import ctypes, sys\n"
        "if ctypes.CDLL(None).prctl(*map(ctypes.c_ulong, (65, 1, 0, 0, 0))): sys.exit()\n"
        "import baypr as bp\n"
        "print(bp.estimate('Weibull', bp.datasets.load('fans')).loglik)"
    )
    if not printed:
        pytest.skip("This Linux is older than 6.3.")
    assert float(printed) == pytest.approx(-135.15272, abs=1e-4)  # R's survreg.


def test_a_symbol_that_the_process_lacks_is_no_abort():
    code = "from baypr.compiled import kernel, machine\n"
    code += f"print(kernel.attempt(lambda: machine.Code({NEEDS_A_SYMBOL!r})))"
    assert in_new_process(code) == "None"


@pytest.mark.parametrize(
    ("system", "others"),
    [("unknown-linux-gnu", set()), ("apple-darwin", set()), ("pc-windows-msvc-elf", {"__chkstk"})],
)
def test_the_symbols_that_each_system_needs_are_found(system, others):
    machine.check_machine()
    if not llvm.get_process_triple().startswith("x86_64"):
        pytest.skip("LLVM is set up only for this processor.")
    target = llvm.Target.from_triple(f"x86_64-{system}").create_target_machine(opt=0)
    module = llvm.parse_assembly(NEEDS_A_SYMBOL)
    module.triple = f"x86_64-{system}"
    assert undefined_symbols(target.emit_object(module)) == {"baypr_absent", *others}


@on_posix
def test_a_child_forked_while_another_thread_compiles_can_compile():
    printed = in_new_process(
        """
import os, signal, threading, time
from baypr.compiled import machine
from baypr.compiled.expressions import parameter
from baypr.compiled.kernel import Kernel

begun, usual = threading.Event(), machine._compile
machine._compile = lambda assembly: (begun.set(), time.sleep(0.3), usual(assembly))[-1]
threading.Thread(target=Kernel, args=([parameter(0) * 2], [])).start()
begun.wait()
if not (child := os.fork()):
    signal.alarm(20)
    Kernel([parameter(0) * 3], [])
    os._exit(0)
print(os.waitpid(child, 0)[1])
"""
    )
    assert printed == "0"


def test_a_cache_that_is_damaged_or_cannot_be_written_does_no_harm(folder, monkeypatch):
    assert at_one(times(2)) == 2
    (file,) = folder.iterdir()
    sound = file.read_bytes()
    for damaged in (b"", sound[:100], sound[:-9] + b"corrupted"):
        file.write_bytes(damaged)
        assert at_one(times(2)) == 2
        assert file.read_bytes() == sound
    monkeypatch.setenv("BAYPR_CACHE_DIR", str(file / "under a file"))
    assert at_one(times(2)) == 2


@on_posix
@pytest.mark.parametrize("fault", ["open folder", "group's folder", "open file", "another owner"])
def test_code_that_others_could_have_written_is_not_read(folder, monkeypatch, fault):
    cache.stored("key", lambda: b"kept")
    assert cache.stored("key", lambda: b"fresh") == b"kept"
    (file,) = folder.iterdir()
    if fault == "another owner":
        monkeypatch.setattr(os, "geteuid", lambda: file.stat().st_uid + 1)
    else:
        (file if fault == "open file" else folder).chmod(0o770 if "group" in fault else 0o707)
    assert cache.stored("key", lambda: b"fresh") == b"fresh"
    assert file.read_bytes().endswith(b"fresh" if fault == "open file" else b"kept")


@pytest.mark.parametrize(("limit", "size"), [("MOST_FILES", 3), ("MOST_BYTES", 3500)])
def test_the_cache_keeps_only_what_was_used_last(folder, monkeypatch, limit, size):
    monkeypatch.setattr(cache, limit, size)
    folder.mkdir(mode=0o700)
    (folder / "notes.o").write_text("Not baypr's.")
    for key in "abcad":
        for file in folder.iterdir():
            os.utime(file, (file.stat().st_mtime - 10,) * 2)
        cache.stored(key, lambda key=key: key.encode() * 1000)
    assert sorted(file.read_bytes()[-1:] for file in folder.iterdir()) == [b".", b"a", b"c", b"d"]


def test_code_is_freed_with_its_last_user_and_not_before():
    kernel = Kernel([parameter(0) * 5], [0])
    code, bound = weakref.ref(kernel._function.code), kernel.at_one_point([0], (np.ones(8), 1))
    del kernel
    gc.collect()
    times(6)
    assert bound([2.0]) == 10
    del bound
    gc.collect()
    assert code() is None
    engine = machine._UNUSED_ENGINES[-1]
    times(7)
    assert engine.closed


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
def test_memory_does_not_grow_with_each_new_formula():
    def megabytes_after(factors):
        for factor in factors:
            assert at_one(attempt(lambda factor=factor: times(factor))) == factor
        with open("/proc/self/statm") as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

    before = megabytes_after(range(2, 12))
    assert megabytes_after(range(12, 62)) - before < 5


def _without_a_field(bound, start):
    raise TypeError("CompiledPyMCModel has no such field.")


def _with_another_meaning(bound, start):
    return nutpie_models.called_through_python(_Doubled(bound), start)


class _Doubled:
    def __init__(self, bound):
        self.bound = bound

    def __call__(self, u):
        self.outputs = self.bound(u) * [1, 2, 2]
        return self.outputs


@pytest.mark.parametrize("changed", [_without_a_field, _with_another_meaning])
def test_nutpie_is_used_by_its_public_way_if_the_private_one_fails(monkeypatch, changed):
    def draws():
        fit = bp.fit(
            "Weibull", [1, 2, 4, 5], sampler="nuts", draws=50, tune=50, chains=1, random_seed=1
        )
        return fit.idata.posterior["alpha"].values

    usual = draws()
    assert compiled_by_baypr.at_least("nutpie", 0, 17) or nutpie_models.direct_calls_work()
    for module in (compiled_by_baypr, nutpie_models):
        monkeypatch.setattr(module, "called_directly", changed)
    monkeypatch.setattr(
        compiled_by_baypr, "direct_calls_work", nutpie_models.direct_calls_work.__wrapped__
    )
    np.testing.assert_array_equal(draws(), usual)
