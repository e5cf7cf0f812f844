"""One seed gives the same study on any executor, and after any interruption."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pytest

import baypr as bp
from baypr.simulation import workers

STUDY = """bp.simulate(
    bp.Law("TR", alpha=0.5, lam=0.7), [15, 30], ["mle", "lse"], 2200, censoring=bp.TypeI(1.5),
    **{"random_seed": 1, **options},
)"""


def study(**options):
    return eval(STUDY, {"bp": bp, "options": options})


@pytest.fixture(scope="module")
def expected():
    with ThreadPoolExecutor(1) as executor:
        return study(executor=executor).estimates


def test_threads_and_chunk_sizes(expected):
    with ThreadPoolExecutor(3) as executor:
        assert study(executor=executor, chunk_size=1234).estimates.equals(expected)


def test_a_process_pool(expected):
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert study(executor=executor, chunk_size=7).estimates.equals(expected)


def test_the_local_cores_from_a_script_with_no_guard(expected, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, baypr as bp\n"
        "from baypr.simulation import workers\n"
        "workers._WORTH_WORKERS, workers.loky.cpu_count = 0, lambda: 2\n"
        "here, run = [], workers.run_block\n"
        "workers.run_block = lambda *task: here.append(1) or run(*task)\n"
        f"print('began'); options = {{}}; {STUDY}.estimates.to_pickle('out.pickle')\n"
        "print(len(here), 'pymc' in sys.modules)"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["began", "1", "False"], done.stderr
    assert pd.read_pickle(tmp_path / "out.pickle").equals(expected)


def wait_for_a_block(folder):
    deadline = time.monotonic() + 120
    while not any(folder.glob("block-*.npy")) and time.monotonic() < deadline:
        time.sleep(0.002)


def test_dask_with_a_worker_killed(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    ports = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(**options, **ports) as cluster, cluster.get_client() as client:
        victim, done_when_killed = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for_a_block(tmp_path)
            os.kill(victim, signal.SIGKILL)
            done_when_killed.append(len(list(tmp_path.glob("block-*.npy"))))

        killer = threading.Thread(target=kill)
        killer.start()
        result = study(executor=client, checkpoint=tmp_path)
        killer.join()
    assert 0 < done_when_killed[0] < 10
    assert result.estimates.equals(expected)


def test_a_killed_run_resumes_to_the_same_result(expected, tmp_path, monkeypatch):
    code = (
        "import baypr as bp; from concurrent.futures import ThreadPoolExecutor as Threads\n"
        f"options = dict(checkpoint={str(tmp_path)!r}, executor=Threads(1)); {STUDY}"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        wait_for_a_block(tmp_path)
        process.kill()
    saved = list(tmp_path.glob("block-*.npy"))
    assert 0 < len(saved) < 10
    ran, run = [], workers.run_block
    monkeypatch.setattr(workers, "run_block", lambda *task: ran.append(1) or run(*task))
    monkeypatch.setattr(workers, "_WORTH_WORKERS", float("inf"))
    assert study(checkpoint=tmp_path, chunk_size=1000).estimates.equals(expected)
    assert len(ran) == 10 - len(saved)
    saved[0].write_bytes(saved[0].read_bytes()[:300])
    assert study(checkpoint=tmp_path, random_seed=None).estimates.equals(expected)
    assert len(ran) == 11 - len(saved)
