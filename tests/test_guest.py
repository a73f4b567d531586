"""fastsurv inside other people's processes. Every test runs in a real subprocess."""

import ast
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import fastsurv as fs

pytestmark = pytest.mark.slow
PACKAGE = Path(fs.__file__).parent
TIMEOUT = 240  # only ends a hang; the cache that the tests share may be cold
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")

ONE_KERNEL = """
    import numpy as np
    from fastsurv.kernels._risk_sets.keys import all_valid

    assert all_valid(np.ones(3))
    print(all_valid(np.array([np.nan])), "hit" if all_valid.compile().stats.cache_hits else "miss")
"""


@pytest.fixture
def start(tmp_path):
    """Start a script. A setting of None takes its variable out of the environment."""
    with contextlib.ExitStack() as stack:
        started = []

        def start(code, **settings):
            script = tmp_path / f"script_{len(started)}.py"
            script.write_text(textwrap.dedent(code))
            settings = os.environ | {"PYTHONPATH": PACKAGE.parent} | settings
            process = subprocess.Popen(
                [sys.executable, script],
                env={name: str(value) for name, value in settings.items() if value is not None},
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
            started.append(stack.enter_context(process))
            stack.callback(end, process)
            return process

        yield start


def end(process):
    """End a script that hangs, with the children that it forked."""
    if process.returncode is None:
        os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()


def output(process):
    printed, errors = process.communicate(timeout=TIMEOUT)
    assert process.returncode == 0, errors
    return printed.strip()


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.fixture
def copied(tmp_path):
    """A copy of the package, with nothing compiled."""
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(PACKAGE, tmp_path / "site" / "fastsurv", ignore=ignore)


def test_import_compiles_nothing_and_imports_no_extra(start):
    code = """
        import gc, multiprocessing, sys, threading
        import fastsurv
        from fastsurv.kernels._base.compile import Kernel

        kernels = [one for one in gc.get_objects() if issubclass(type(one), Kernel)]
        assert kernels and all(one._dispatcher is None for one in kernels)
        assert threading.active_count() == 1
        assert multiprocessing.get_start_method(allow_none=True) is None
        extras = {"dask", "distributed", "matplotlib", "pandas", "polars", "pyarrow", "tqdm"}
        print(sorted(extras & set(sys.modules)))
    """
    assert output(start(code)) == "[]"


@pytest.mark.parametrize("method", [pytest.param("fork", marks=posix), "spawn"])
def test_a_process_pool_after_use(start, method):
    code = f"""
        import multiprocessing
        import fastsurv as fs

        def fit(seed):
            return fs.kaplan_meier(*fs.simulate(fs.Exponential(1), 10**6, rng=seed, workers=2))

        def area(seed):
            return fit(seed).time.sum()

        if __name__ == "__main__":
            expected = [area(1), area(2)]
            with multiprocessing.get_context("{method}").Pool(2) as pool:
                print(pool.map(area, [1, 2]) == expected)
    """
    assert output(start(code)) == "True"


@posix
def test_fork_while_another_thread_compiles(start, tmp_path):
    code = """
        import multiprocessing, threading
        import numpy as np
        from numba.core.compiler_lock import global_compiler_lock
        from fastsurv.kernels._risk_sets.keys import all_valid

        def compile_slowly():
            with global_compiler_lock:
                compiling.set()
                all_valid.compile()

        compiling = threading.Event()
        threading.Thread(target=compile_slowly).start()
        compiling.wait()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.map_async(all_valid, [np.ones(3)]).get(30))
    """
    assert output(start(code, NUMBA_CACHE_DIR=tmp_path / "cache")) == "[True]"


def test_eight_threads_make_their_first_call_at_once(start, tmp_path):
    code = """
        import threading
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np
        from fastsurv.kernels._risk_sets.keys import all_valid

        def call(value):
            together.wait()
            return all_valid(np.array([value]))

        together = threading.Barrier(8)
        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(call, [1.0, -1.0] * 4)) == [True, False] * 4
        print(sum(all_valid.compile().stats.cache_misses.values()))
    """
    assert output(start(code, NUMBA_CACHE_DIR=tmp_path / "cache")) == "1"


def test_cold_processes_compile_at_once_and_the_next_hits_the_cache(start, tmp_path):
    cache = tmp_path / "cache"
    for process in [start(ONE_KERNEL, NUMBA_CACHE_DIR=cache) for _ in range(3)]:
        assert output(process).startswith("False")
    assert output(start(ONE_KERNEL, NUMBA_CACHE_DIR=cache)) == "False hit"
    assert len(files(cache)) == 1


def test_a_damaged_cache_is_mended(start, tmp_path):
    cache = tmp_path / "cache"
    assert output(start(ONE_KERNEL, NUMBA_CACHE_DIR=cache)) == "False miss"
    (stored,) = files(cache)
    damaged = stored.read_bytes()[:-100] + bytes(100)
    stored.write_bytes(damaged)
    assert output(start(ONE_KERNEL, NUMBA_CACHE_DIR=cache, PYTHONWARNINGS="error")) == "False miss"
    assert stored.read_bytes() != damaged


WARNINGS = """
    import warnings
    import numpy as np

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        {}
        from fastsurv.kernels._risk_sets.keys import all_valid
        from fastsurv.kernels._base.compile import kernel

        @kernel
        def another() -> int:
            return 7

        print(all_valid(np.ones(3)), another(), *(one.category.__name__ for one in caught))
"""
HIDE_PRIVATE_MODULES = """
        import builtins

        def hiding(name, scope=None, *others, real=builtins.__import__, **options):
            importer = (scope or {}).get("__name__", "")
            if name.startswith("numba.core") and importer.endswith((".cache", ".compile")):
                raise ImportError(name)
            return real(name, scope, *others, **options)

        builtins.__import__ = hiding
"""


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.compiler as c; c.CompileResult._rebuild = None",
        "import numba.core.compiler as c; del c.CompileResult._reduce",
        HIDE_PRIVATE_MODULES,
    ],
    ids=["load", "save", "import"],
)
def test_a_change_in_numba_means_compiling_in_memory(start, tmp_path, change):
    cache = tmp_path / "cache"
    if "_rebuild" in change:
        assert output(start(WARNINGS.format(""), NUMBA_CACHE_DIR=cache)) == "True 7"
    assert output(start(WARNINGS.format(change), NUMBA_CACHE_DIR=cache)) == "True 7 FastsurvWarning"


@pytest.mark.parametrize(
    "change",
    [
        "sys.modules['fastsurv.kernels._base.pipeline'] = None",
        "import fastsurv.kernels._base.pipeline as p; p.CalleeCompiler.library = None",
    ],
    ids=["import", "callee"],
)
def test_a_change_in_numbas_compiler_means_using_its_own_pipeline(start, tmp_path, change):
    code = f"\n    import sys; {change}{ONE_KERNEL}"
    assert [output(start(code, NUMBA_CACHE_DIR=tmp_path / "cache")) for _ in range(2)] == [
        "False miss",
        "False hit",
    ]


def test_a_first_small_job_compiles_only_what_it_needs(start, tmp_path):
    code = """
        import numpy as np
        import pandas as pd
        import fastsurv as fs
        from numba.core import event

        with event.install_recorder("numba:compile") as recorder:
            for size, tie in [(40, 1), (40, 7), (1000, 1), (1000, 7)]:
                rows = np.arange(size)
                time, died, arm = rows // tie + 1.0, rows % 3 > 0, np.where(rows % 2, "a", "b")
                frame = pd.DataFrame({"time": rows // tie + 1, "died": died * 1, "arm": arm})
                for fit in (
                    fs.kaplan_meier(time, died),
                    fs.kaplan_meier(time.tolist(), died.tolist()),
                    fs.kaplan_meier(frame["time"], frame["died"]),
                    fs.kaplan_meier(frame["time"], frame["died"], by=frame["arm"]),
                ):
                    fit.median()
                    for statistic in (fs.Median(), fs.RestrictedMean(3), fs.SurvivalAt(3)):
                        fs.bootstrap(fit, statistic, n_resamples=100, rng=1)
        print(*{record.data["dispatcher"].py_func.__name__ for _, record in recorder.buffer})
    """
    cache = tmp_path / "cache"
    compiled = set(output(start(code, NUMBA_CACHE_DIR=cache)).split())
    assembled = {path.name.split(".")[-4] for path in files(cache)}
    sources = "".join(path.read_text("utf-8") for path in (PACKAGE / "kernels").rglob("*.py"))
    for name in ("count_buckets", "scatter", "sort_stretches", "draw_masses", "fill_steps"):
        assert f"def {name}(" in sources
        assert name not in compiled
    assert {"fit_small_sample", "read_resamples"} <= assembled
    assert {"sort_keys", "draw_tile"} <= compiled - assembled


@posix
def test_only_files_that_others_cannot_have_written_are_loaded(start, tmp_path):
    code = """
        import os, pathlib, warnings
        from fastsurv.kernels._base.compile import kernel

        def seven() -> int:
            return 7

        def eight() -> int:
            return 8

        def is_loaded(function=seven):
            function.__module__ = "fastsurv.kernels._base.types"  # only the package's are cached
            return bool(kernel(function).compile().stats.cache_hits)

        warnings.simplefilter("error")
        os.umask(0)
        assert [is_loaded(), is_loaded()] == [False, True]
        (stored,) = pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbc")
        for mode in (0o664, 0o646):
            stored.chmod(mode)
            assert [is_loaded(), is_loaded()] == [False, True]
        if os.geteuid() == 0:
            os.chown(stored, 54321, -1)
            assert [is_loaded(), is_loaded()] == [False, True]
        stored.rename(stored.with_name(stored.name.replace("seven", "eight")))
        assert not is_loaded(eight)
        os.geteuid = lambda: 54321  # another user reads what the package's owner compiled
        import fastsurv
        print(is_loaded(eight) == (os.stat(fastsurv.__file__).st_uid == os.getuid()))
    """
    assert output(start(code, NUMBA_CACHE_DIR=tmp_path / "cache")) == "True"


def test_a_progress_bar_leaves_the_start_method_open(start):
    code = """
        import multiprocessing
        import fastsurv as fs

        fs.simulate(fs.Exponential(1), 10, rng=1, progress=True)
        print(multiprocessing.get_start_method(allow_none=True))
    """
    assert output(start(code)) == "None"


def test_an_unwritable_cache(start, tmp_path, copied):
    # A file in the folder's place stops even root.
    blocked = copied / "kernels" / "__pycache__"
    blocked.touch()
    settings = {"PYTHONPATH": copied.parent, "NUMBA_CACHE_DIR": None, "PYTHONWARNINGS": "error"}
    assert output(start(ONE_KERNEL, XDG_CACHE_HOME=blocked, **settings)) == "False miss"
    assert output(start(ONE_KERNEL, XDG_CACHE_HOME=tmp_path / "user", **settings)) == "False miss"
    assert len(files(tmp_path / "user")) == 1


def add_kernel(package, path, answer, decorator="kernel", imports=""):
    """Write a file under kernels/ with one function, which is named as the file is."""
    file = package / "kernels" / path
    file.write_text(
        f"from fastsurv.kernels._base.compile import {decorator}\n{imports}\n"
        f"@{decorator}\ndef {file.stem}() -> int:\n    return {answer}\n"
    )


def test_a_change_to_a_callee_in_another_folder_is_seen(start, tmp_path, copied):
    add_kernel(
        copied, "_nonparametric/outer.py", "inner()", imports="from .._random.inner import inner"
    )
    code = "from fastsurv.kernels._nonparametric.outer import outer; print(outer())"
    cache = tmp_path / "cache"
    for answer in ("1", "22"):
        add_kernel(copied, "_random/inner.py", answer, "inlined")
        assert output(start(code, PYTHONPATH=copied.parent, NUMBA_CACHE_DIR=cache)) == answer
        assert len(files(cache)) == 1


def test_an_edit_recompiles_only_the_kernels_that_reach_it(start, tmp_path, copied):
    imports = "from fastsurv.kernels._random.{0} import {0}"
    add_kernel(copied, "_random/outer.py", "middle()", imports=imports.format("middle"))
    add_kernel(copied, "_random/middle.py", "inner()", "inlined", imports.format("inner"))
    add_kernel(copied, "_random/inner.py", 1, "inlined")
    add_kernel(copied, "_random/apart.py", 5)
    code = """
        from fastsurv.kernels._random.apart import apart
        from fastsurv.kernels._random.outer import outer

        for one in (outer, apart):
            print(one(), "hit" if one.compile().stats.cache_hits else "miss")
    """
    settings = {"PYTHONPATH": copied.parent, "NUMBA_CACHE_DIR": tmp_path / "cache"}
    assert output(start(code, **settings)).splitlines() == ["1 miss", "5 miss"]
    add_kernel(copied, "_random/inner.py", 22, "inlined")
    assert output(start(code, **settings)).splitlines() == ["22 miss", "5 hit"]
    with (copied / "kernels" / "_base" / "pipeline.py").open("a") as compiler:
        compiler.write("# An edit.\n")
    assert output(start(code, **settings)).splitlines() == ["22 miss", "5 miss"]


def test_kernels_of_one_name_in_two_folders_are_cached_apart(start, tmp_path, copied):
    add_kernel(copied, "_nonparametric/twin.py", 1)
    add_kernel(copied, "_random/twin.py", 2)
    code = """
        from fastsurv.kernels._nonparametric.twin import twin as one
        from fastsurv.kernels._random.twin import twin as other

        print(one(), other(), sum(bool(k.compile().stats.cache_hits) for k in (one, other)))
    """
    settings = {"PYTHONPATH": copied.parent, "NUMBA_CACHE_DIR": tmp_path / "cache"}
    assert [output(start(code, **settings)) for _ in range(2)] == ["1 2 0", "1 2 2"]


def test_precompile_reaches_every_kernel(start, copied):
    add_kernel(copied, "_nonparametric/never_imported.py", 1)
    code = """
        import fastsurv
        from fastsurv.kernels._base.compile import Kernel

        Kernel.compile = lambda self: print(f"{self.__module__}.{self.__name__}")
        fastsurv.precompile()
    """
    written = {
        ".".join([*path.relative_to(copied.parent).with_suffix("").parts, node.name])
        for path in copied.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if {"kernel", "first_kernel"} & {*map(ast.unparse, getattr(node, "decorator_list", ()))}
    }
    assert set(output(start(code, PYTHONPATH=copied.parent)).split()) == written


def test_a_fastmath_caller_leaves_nan_checks_alone(start, tmp_path):
    code = """
        import numba
        import numpy as np
        from fastsurv.kernels._risk_sets.keys import all_valid

        @numba.njit(fastmath=True)
        def caller(values):
            return all_valid(values)

        for check in (caller, all_valid):
            print(*(check(np.full(40, value)) for value in (1.0, np.nan, np.inf)))
    """
    cache = tmp_path / "cache"
    assert output(start(code, NUMBA_CACHE_DIR=cache)).splitlines() == ["True False False"] * 2
    assert output(start(ONE_KERNEL, NUMBA_CACHE_DIR=cache)) == "False hit"


def test_disabling_the_jit_is_refused(start):
    _, errors = start(ONE_KERNEL, NUMBA_DISABLE_JIT=1).communicate(timeout=TIMEOUT)
    assert "RuntimeError: fastsurv's kernels only run compiled" in errors


@posix
@pytest.mark.parametrize(
    ("call", "warm_up"),
    [
        ("fs.bootstrap(fit, fs.RestrictedMean(0.5), n_resamples=size, workers=2)", 1000),
        ("fs.kaplan_meier(time[:size], workers=2).std_error", 2 * 10**6),
    ],
    ids=["bootstrap", "fit"],
)
def test_ctrl_c_raises_and_leaves_no_thread(start, call, warm_up):
    code = f"""
        import os, signal, threading, time as clock
        import numpy as np
        import fastsurv as fs

        def call(size):
            return {call}

        def interrupt():
            while threading.active_count() < 3:
                clock.sleep(0.001)
            os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        time = np.random.default_rng(1).random(2 * 10**6)
        fit = fs.kaplan_meier(time[:10_000])
        call({warm_up})
        sender = threading.Thread(target=interrupt, daemon=True)
        try:
            sender.start()
            while True:
                call(2 * 10**6)
        except KeyboardInterrupt:
            sender.join()
            print(threading.active_count())
        call(1000)
    """
    assert output(start(code)) == "1"


@posix
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "call",
    [
        "fs.logrank(time[:size], by=np.arange(size) % 3000, workers=workers)",
        "fs.PiecewiseExponential.fit(time[:size], breaks=np.sort(time[:size]), workers=workers)",
    ],
    ids=["logrank", "law"],
)
def test_ctrl_c_ends_a_kernel_that_would_run_for_an_hour(start, call, workers):
    code = f"""
        import os, signal, sys, threading, time as clock, warnings
        import numpy as np
        import fastsurv as fs

        def call(size, workers={workers}):
            return {call}

        def is_in_the_kernel(frame):
            kernel = frame.f_locals.get("self") if frame.f_code.co_name == "__call__" else None
            return getattr(kernel, "__name__", "") in ("sum_stratum", "fit_members")

        def interrupt():
            while not any(map(is_in_the_kernel, sys._current_frames().values())):
                clock.sleep(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        warnings.simplefilter("ignore")
        signal.signal(signal.SIGINT, signal.default_int_handler)
        time = np.random.default_rng(1).random(3 * 10**6)
        call(20)
        sender = threading.Thread(target=interrupt, daemon=True)
        try:
            sender.start()
            call(len(time))
        except KeyboardInterrupt:
            sender.join()
            print(threading.active_count())
    """
    assert output(start(code)) == "1"


@posix
def test_ctrl_c_while_waiting_for_the_last_chunk(start):
    code = """
        import os, signal, threading, time
        from fastsurv._parallel import scheduler

        def task(item):
            together.wait()
            if threading.current_thread() is not threading.main_thread():
                time.sleep(0.1)
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.2)
                print("finished")

        signal.signal(signal.SIGINT, signal.default_int_handler)
        together = threading.Barrier(2)
        try:
            scheduler.run(task, [0, 1], 2)
        except KeyboardInterrupt:
            print("interrupted")
    """
    assert output(start(code)).split() == ["finished", "interrupted"]


def test_a_host_that_allows_no_more_threads(start):
    code = """
        import threading
        from fastsurv._parallel import scheduler

        def refuse(thread):
            raise RuntimeError("can't start new thread")

        threading.Thread.start = refuse
        print(scheduler.run(abs, [-1, -2, -3], 2))
    """
    assert output(start(code)) == "[1, 2, 3]"
