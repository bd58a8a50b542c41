import pytest

from dendritic_brian.sweeps import workers


@pytest.mark.slow
def test_a_scheduler_without_workers_is_pointed_out_and_waited_for(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    monkeypatch.setattr(workers, "_PATIENCE", 0.1)
    with distributed.LocalCluster(**options) as cluster:
        said = []

        def start_a_worker(message, *_, **__):
            if "has no workers" in str(message):
                said.append(str(message))
                cluster.scale(1)

        monkeypatch.setattr(workers.warnings, "warn", start_a_worker)
        finished = workers.on_dask(lambda x: {"y": 2 * x}, [{"x": 1}, {"x": 2}], cluster.scheduler_address, [])
        assert sorted(finished) == [(0, [{"y": 2}]), (1, [{"y": 4}])]
    assert len(said) == 1 and "dask worker tcp://127.0.0.1" in said[0]
