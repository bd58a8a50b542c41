import brian2 as b2
import numpy as np
import pytest
from brian2 import ms

from dendritic_brian import InputError, from_event_arrays, from_neo, from_spike_monitor


def spikes(patterns):
    trial, afferent, time = patterns.to_events()
    return sorted(zip(trial.tolist(), afferent.tolist(), np.round(time / ms, 6).tolist(), strict=True))


def test_a_spike_monitor():
    group = b2.SpikeGeneratorGroup(5, [0, 2, 1], [1, 4, 12] * ms, dt=1 * ms, codeobj_class=b2.NumpyCodeObject)
    monitor = b2.SpikeMonitor(group, codeobj_class=b2.NumpyCodeObject)
    b2.Network(group, monitor).run(20 * ms)
    assert spikes(from_spike_monitor(monitor)) == [(0, 0, 1), (0, 1, 12), (0, 2, 4)]
    patterns = from_spike_monitor(monitor, onsets=[3, 10, 17] * ms, window=(-1 * ms, 3 * ms))
    assert (spikes(patterns), len(patterns), patterns.n_afferents) == ([(0, 2, 2), (1, 1, 3)], 3, 5)
    with pytest.raises(InputError, match="SpikeMonitor"):
        from_spike_monitor(group)


def test_neo_trials_count_from_their_start_and_match_trains_by_name():
    neo = pytest.importorskip("neo")
    block = neo.Block()
    for start, trains in (-100, {"a": [-50], "b": []}), (1000, {"b": [1020], "a": [1001]}):
        block.segments.append(neo.Segment())
        for name, times in trains.items():
            train = neo.SpikeTrain(times, start + 200, units="ms", t_start=start, name=name)
            block.segments[-1].spiketrains.append(train.rescale("s") if name == "b" else train)
    for data in block, block.segments, [list(segment.spiketrains) for segment in block.segments]:
        patterns = from_neo(data)
        assert (spikes(patterns), patterns.afferent_names) == ([(0, 0, 50), (1, 0, 1), (1, 1, 20)], ("a", "b"))
        assert patterns.duration / ms == pytest.approx(200)
    cut = from_neo(block.segments[1], onsets=[1000, 1015] * ms, window=[0, 10] * ms)
    assert spikes(cut) == [(0, 1, 1), (1, 0, 5)]
    train = block.segments[0].spiketrains[0]
    assert spikes(from_neo([train])) == [(0, 0, 50)]
    for data, message in ([[train], [train, train]], "same spike trains"), ([[1.0]], "SpikeTrains"), (3, "Block"):
        with pytest.raises(InputError, match=message):
            from_neo(data)


EVENTS = np.array([(250, 1, 500, 1), (0, 2, 70_000, 0)], [("x", "u1"), ("y", "u1"), ("t", "i8"), ("p", "?")])


def test_event_arrays():
    patterns = from_event_arrays([EVENTS, EVENTS[:0]], sensor_size=(256, 3, 2), time_unit="us")
    assert (spikes(patterns), len(patterns), patterns.n_afferents) == ([(0, 512, 70), (0, 1274, 0.5)], 2, 1536)
    cut = from_event_arrays(EVENTS, sensor_size=(256, 1, 1), time_unit="us", onsets=[0, 69] * ms, window=[0, 5] * ms)
    assert spikes(cut) == [(0, 250, 0.5), (1, 0, 1)]


def test_float16_times_and_signed_polarities():
    events = np.array([(0, 3, -1), (0, 5, 1)], [("x", "i2"), ("t", "f2"), ("p", "i1")])
    assert spikes(from_event_arrays(events, sensor_size=(1, 1, 2), time_unit="us")) == [(0, 0, 0.003), (0, 1, 0.005)]


@pytest.mark.parametrize(
    ("events", "size", "message"),
    [
        ([EVENTS], (250, 3, 2), "x=250"),
        ([EVENTS], (256, 3), "sensor_size="),
        ([EVENTS], (1280, 720, 2), "limit"),
        ([(EVENTS, 1)], (256, 3, 2), "structured array"),
    ],
)
def test_bad_events(events, size, message):
    with pytest.raises(InputError, match=message):
        from_event_arrays(events, sensor_size=size, time_unit="us")
