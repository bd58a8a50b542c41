import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import brian2
import numpy as np
import pytest
from brian2 import ms

import dendritic_brian as db
from dendritic_brian._support import compiler
from dendritic_brian.errors import BuildError, InputError
from dendritic_brian.model.depression import Depression
from dendritic_brian.simulation import runtime, standalone
from dendritic_brian.simulation.circuit import Circuit
from dendritic_brian.simulation.noise import Noise
from dendritic_brian.simulation.simulator import Simulator


def circuit_of(seed=0, model=None, **changes):
    """Circuits of one size, so that the quick tests share a compilation."""
    rng = np.random.default_rng(seed)
    circuit = Circuit(
        model=model or db.Model.from_file("square_law"),
        dt=1e-3,
        duration=0.05,
        tail=0.008,
        n_afferents=10,
        branch=rng.integers(8, size=30),
        afferent=rng.integers(10, size=30),
        weight=rng.uniform(0.5, 1.5, 30),
        branch_gain=rng.normal(1, 1, (2, 4)),
        threshold=rng.uniform(2, 20, 2),
    )
    return replace(circuit, **changes)


def patterns_of(seed=0, n_trials=6, duration=50):
    """The first and last trials are empty, and the second has 40 spikes of one afferent in one step."""
    rng = np.random.default_rng(seed)
    trial = np.append(rng.integers(1, n_trials - 1, 20 * n_trials), [1] * 40)
    afferent = np.append(rng.integers(10, size=20 * n_trials), [3] * 40)
    time = np.append(rng.integers(duration + 1, size=20 * n_trials), [5] * 40)
    return db.SpikePatterns.from_events(trial, afferent, time * ms, n_afferents=10, n_trials=n_trials)


def run(circuit=None, patterns=None, **options):
    return Simulator(patterns or patterns_of(), "standalone", **options).run(circuit or circuit_of())


def equation_1(circuit, patterns, n_steps):
    trial, afferent, time = patterns.to_events()
    lag = np.maximum(np.arange(n_steps) - np.asarray(time / ms)[:, None], 0)
    psp = 4 ** (4 / 3) / 3 * (np.exp(-lag / 15) - np.exp(-lag / 3.75))
    weights, v = np.zeros((10, 8)), np.zeros((len(patterns), 8, n_steps))
    np.add.at(weights, (circuit.afferent, circuit.branch), circuit.weight)
    np.add.at(v, trial, weights[afferent][:, :, None] * psp[:, None])
    return (np.minimum(v**2, 100).reshape(-1, 2, 4, n_steps) * circuit.branch_gain[:, :, None]).sum(axis=2)


@pytest.fixture
def compilations(monkeypatch):
    """Grows by one each time the compiler runs."""
    calls, execute = [], compiler._execute

    def counting(command, *arguments):
        calls.extend(word for word in command if word.endswith(".cpp"))
        return execute(command, *arguments)

    monkeypatch.setattr(compiler, "_execute", counting)
    return calls


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty working and temporary folder, with an awkward name."""
    folder = tmp_path / "it's, é $HOME"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def users_device():
    brian2.set_device("cpp_standalone", build_on_run=False, directory="mine")
    brian2.defaultclock.dt = 0.3 * ms
    brian2.prefs.devices.cpp_standalone.openmp_threads = 3
    brian2.prefs.core.default_float_dtype = np.float32
    yield brian2.get_device()
    brian2.prefs.devices.cpp_standalone.openmp_threads = 0
    brian2.prefs.core.default_float_dtype = np.float64
    brian2.device.reinit()
    brian2.set_device("runtime")


def global_state():
    device = brian2.get_device()
    own = device, dict(device.build_options), device.build_on_run, len(device.arrays), len(device.main_queue)
    return own, float(brian2.defaultclock.dt), dict(brian2.prefs), dict(os.environ), os.getcwd()


@pytest.mark.libraries
def test_one_program_follows_equation_1_for_any_wiring_and_trials(compilations, scratch, capfd):
    for seed, n_trials, duration in (0, 6, 50), (1, 3, 20), (2, 9, 700):
        circuit, patterns = circuit_of(seed), patterns_of(seed, n_trials, duration)
        recording = run(circuit, patterns)
        V = equation_1(circuit, patterns, recording.V.shape[2])
        np.testing.assert_allclose(recording.V, V, rtol=1e-9, atol=1e-9)
        over = circuit.threshold[:, None] < V
        first = [[trial, neuron, over[trial, neuron].argmax()] for trial, neuron in np.argwhere(over.any(axis=2))]
        assert first and sorted(recording.spikes.tolist()) == first
    assert len(compilations) <= 1
    assert not list(scratch.iterdir()) and capfd.readouterr() == ("", "")


def test_infinite_thresholds():
    spikes = run(circuit_of(threshold=np.array([np.inf, -np.inf]))).spikes
    assert spikes.tolist() == [[trial, 1, 0] for trial in range(6)]


def test_chunks_and_threads_of_python_change_nothing(monkeypatch):
    whole = run()
    monkeypatch.setattr(standalone, "_SAMPLES", 250)
    simulator, keys = standalone.StandaloneSimulator(patterns_of(), 1), np.zeros(len(patterns_of()))
    sizes = [len(V) for V, _ in simulator.chunks(circuit_of(), 60, keys, print)]
    assert sizes == [2, 2, 2]
    with ThreadPoolExecutor(4) as pool:
        for parts in pool.map(lambda _: run(), range(8)):
            np.testing.assert_array_equal(parts.V, whole.V)
            np.testing.assert_array_equal(parts.spikes, whole.spikes)


@pytest.mark.libraries
def test_an_argument_of_the_wrong_length_is_an_error(monkeypatch, scratch):
    right = standalone._run_arguments
    monkeypatch.setattr(standalone, "_run_arguments", lambda circuit: right(circuit) | {"contacts.w": np.ones(29)})
    with pytest.raises(BuildError, match="does not match"):
        run()
    assert not list(scratch.iterdir())


def test_an_argument_that_was_not_read_is_noticed_after_much_other_text(monkeypatch):
    run()
    monkeypatch.setattr(compiler, "_execute", lambda *_: (0, b"", "a warning\n" * 50 + "Error reading a file"))
    with pytest.raises(BuildError, match="simulation failed"):
        run()


def test_overflow_is_reported_as_divergence():
    with pytest.raises(InputError, match="diverges"):
        run(circuit_of(weight=np.full(30, 1e308)))  # inf - inf


def test_no_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    with pytest.raises(BuildError, match=r"Install g\+\+ or clang"):
        run(circuit_of(dt=3e-3))


def test_without_a_compiler_the_runtime_backend_says_once_that_it_is_slower(monkeypatch, tmp_path, capfd):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CXX", "c++")
    monkeypatch.setattr(runtime, "_WORTH_COMPILING", 1)
    runtime._warn_of_no_compiler.cache_clear()
    with pytest.warns(UserWarning, match=r"slower\. Install g\+\+") as warned:
        traces = [Simulator(patterns_of(), announce=True).run(circuit_of()).V for _ in range(2)]
    assert [warning.category for warning in warned].count(UserWarning) == 1
    np.testing.assert_allclose(traces, [equation_1(circuit_of(), patterns_of(), 59)] * 2, rtol=1e-9, atol=1e-9)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("announce", "progress"), [(False, False), (True, False), (False, True)])
def test_a_compilation_is_announced_only_with_progress(announce, progress, monkeypatch, capfd):
    program = standalone._program(standalone._blank(circuit_of()), 1, lambda _: None)
    monkeypatch.setattr(standalone, "_PROGRAMS", {})
    monkeypatch.setattr(standalone, "compile_program", lambda *_, **__: program)
    for _ in range(2):
        Simulator(patterns_of(), "standalone", announce=announce).run(circuit_of(), progress=progress)
    output, errors = capfd.readouterr()
    assert output == "" and errors.count("Compiling") == (announce or progress)


@pytest.mark.slow
def test_a_cold_start_of_cython_is_announced_and_compiles_little(tmp_path):
    script = f"""if True:
        import brian2, dendritic_brian as db

        brian2.prefs.codegen.runtime.cython.cache_dir = {str(tmp_path)!r}
        brian2.prefs.codegen.cpp.extra_compile_args = ["-O0"]  # the modules are only counted
        db.DendriticClassifier(max_iter=0).fit(*db.random_latency(n_patterns=800))
    """
    for expected in 1, 0:
        result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
        assert result.stdout == "" and result.stderr.count("compiling this model with Cython") == expected
    assert 0 < len(list(tmp_path.glob("*.so"))) <= 6


@pytest.mark.parametrize(
    ("change", "is_shared"),
    [
        ({"seed": 1}, True),
        ({"duration": 1.0, "tail": 0.1}, True),
        ({"coupling": np.array([2.0, 3.0])}, True),
        ({"noise": Noise(7, quiet=True)}, True),
        ({"dt": 2e-3}, False),
        ({"n_afferents": 11}, False),
        ({"branch_gain": np.ones((2, 5))}, False),
        ({"delay": np.zeros(30, int)}, False),
        ({"depression": Depression.of(1, None)}, False),
        ({"parameter_factors": {"tau": np.ones((2, 4))}}, False),
        ({"shunt": True}, False),
        ({"reset": "has_fired = 0"}, False),
    ],
)
def test_circuits_share_a_program_only_where_run_arguments_make_up_the_difference(change, is_shared):
    plain, changed = (standalone._layout(standalone._blank(each)) for each in (circuit_of(), circuit_of(**change)))
    assert (plain == changed) == is_shared


def test_a_failed_build_shows_the_error_and_leaves_the_users_brian_alone(users_device, monkeypatch, scratch):
    monkeypatch.setenv("CXX", "c++ -include no_such_header.h")
    before = global_state()
    with pytest.raises(BuildError, match=r"(?s)could not compile.*no_such_header\.h"):
        run(circuit_of(dt=3e-3))
    assert global_state() == before and not list(scratch.iterdir())


@pytest.mark.parametrize("backend", ["runtime", pytest.param("standalone", marks=pytest.mark.slow)])
def test_both_backends_work_under_the_users_standalone_device(backend, users_device, scratch):
    standalone._PROGRAMS.clear()
    circuit, before = circuit_of(), global_state()
    V = Simulator(patterns_of(), backend).run(circuit).V
    np.testing.assert_allclose(V, equation_1(circuit, patterns_of(), V.shape[2]), rtol=1e-9, atol=1e-9)
    assert global_state() == before and not list(scratch.iterdir())


@pytest.mark.slow
def test_openmp_gives_the_same_traces():
    recording = run(threads=2)
    np.testing.assert_allclose(recording.V, equation_1(circuit_of(), patterns_of(), 59), rtol=1e-9, atol=1e-9)


@pytest.mark.slow
def test_a_model_with_counters_flags_and_names_of_the_driver():
    dendrite = """
        dstep/dt = -step/(10*ms) : 1
        total : integer
        seen : boolean
        output = exprel(-step) + log1p(total % 5) + int(seen) + neurons*abs(step)**1.5 : 1
    """
    model = db.Model.from_equations(
        dendrite,
        "step += w; total += 1; seen = True",
        "dV/dt = (dendritic_input - V)/(5*ms) + n_spikes/second : 1\nn_spikes : 1",
        parameters={"neurons": 3.3},
        dendrite_initial={"total": "floor(neurons)"},
    )
    circuit = circuit_of(model=model).on_chip(db.Mismatch(parameters={"neurons": 0.4}))
    np.testing.assert_allclose(run(circuit).V, Simulator(patterns_of()).run(circuit).V, rtol=1e-9, atol=1e-9)


@pytest.mark.slow
def test_a_fit_and_the_next_compile_once(compilations):
    standalone._PROGRAMS.clear()
    patterns, labels = db.random_latency(n_patterns=100, seed=0)
    neuron = db.DendriticClassifier(backend="standalone", progress=False).fit(patterns, labels)
    assert neuron.n_runs_ > 1 and neuron.score(patterns, labels) == 1
    others, other_labels = db.random_latency(n_patterns=50, seed=1)
    assert neuron.fit(others, other_labels).score(others, other_labels) == 1
    assert len(compilations) == 1


@pytest.mark.slow
def test_the_static_threshold_of_the_papers_rule_uses_the_same_program(compilations, monkeypatch):
    monkeypatch.setattr(runtime.RuntimeSimulator, "chunks", None)
    patterns, labels = db.random_latency(n_patterns=10, n_afferents=20, duration=100 * ms)
    rule = db.PaperRule(threshold="static")
    db.DendriticClassifier(n_branches=4, rule=rule, backend="standalone", max_iter=5).fit(patterns, labels)
    assert len(compilations) == 1


@pytest.mark.slow
def test_many_classes_learn_as_on_the_runtime_backend(compilations):
    patterns, labels = db.random_latency(n_patterns=30, n_afferents=100, duration=200 * ms)[0], np.arange(30) % 3
    chip = db.Mismatch(gain=0.2, efficacy=0.1, dead=0.05)
    neuron = db.DendriticClassifier(inhibitory_fraction=0.25, mismatch=chip, progress=False)
    lead = neuron.set_params(backend="standalone").fit(patterns, labels).decision_function(patterns)
    assert len(compilations) == 1 and lead.argmax(axis=1).tolist() == labels.tolist()
    np.testing.assert_allclose(lead, neuron.set_params(backend="runtime").decision_function(patterns), atol=1e-9)


@pytest.mark.slow
def test_fits_side_by_side_leave_no_litter(scratch):
    script = """if True:
        import dendritic_brian as db
        from joblib import Parallel, delayed

        def fit(seed):
            patterns, labels = db.random_latency(n_patterns=20, seed=seed)
            return db.DendriticClassifier(backend="standalone").fit(patterns, labels).score(patterns, labels)

        print(*Parallel(2)(delayed(fit)(seed) for seed in range(3)))
    """
    environment = {**os.environ, "TMPDIR": str(scratch)}
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert result.stdout.split() == ["1.0"] * 3, result.stderr
    # Brian2 opens a debug log when it is imported, and a worker that is stopped may not remove it.
    assert [path.name for path in scratch.iterdir() if not path.name.startswith("brian_")] == []
