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


def test_a_monitor_lasts_as_long_as_its_run():
    group = b2.SpikeGeneratorGroup(2, [0], [4] * ms, dt=1 * ms, codeobj_class=b2.NumpyCodeObject)
    monitor = b2.SpikeMonitor(group, codeobj_class=b2.NumpyCodeObject)
    b2.Network(group, monitor).run(50 * ms)
    assert from_spike_monitor(monitor).duration / ms == pytest.approx(50)
    with pytest.warns(UserWarning, match="1 of 2 trials reach outside what was recorded"):
        from_spike_monitor(monitor, onsets=[0, 40] * ms, window=[0, 20] * ms)


def train(time, start=0, length=100, **about):
    return pytest.importorskip("neo").SpikeTrain([start + time], start + length, "ms", t_start=start, **about)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "about",
    [
        lambda unit, place, trial: {"name": "ABC"[unit]},
        lambda unit, place, trial: {"unit_id": unit + 10},
        lambda unit, place, trial: {"cluster_id": unit, "name": f"train {place}"},
        lambda unit, place, trial: {"id": f"u{unit}", "name": f"trial {trial}, train {place}"},
        lambda unit, place, trial: {"channel_id": unit // 2, "unit_id": unit % 2},
    ],
)
def test_neo_trains_are_matched_by_any_identity(about):
    trials = [[train(unit + 1, **about(unit, unit - first, first)) for unit in (first, first + 1)] for first in (0, 1)]
    assert spikes(from_neo(trials)) == [(0, 0, 1), (0, 1, 2), (1, 1, 2), (1, 2, 3)]


def test_neo_trains_are_matched_by_the_groups_of_a_block():
    neo = pytest.importorskip("neo")
    block, units = neo.Block(), {"x": [train(1), train(2)], "y": [train(3), train(4)]}
    for trains in [units["x"][0], units["y"][0]], [units["y"][1], units["x"][1]]:
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.extend(trains)
    block.groups.extend([neo.Group(trains, name=name) for name, trains in units.items()])
    patterns = from_neo(block)
    assert (spikes(patterns), patterns.afferent_names) == ([(0, 0, 1), (0, 1, 3), (1, 0, 2), (1, 1, 4)], ("x", "y"))


def test_a_neo_unit_that_drifts_between_channels_stays_one():
    for about in {"name": "a"}, {"cluster_id": 7}:
        assert from_neo([[train(1, channel_id=channel, **about)] for channel in (3, 3, 4)]).n_afferents == 1


def test_doubtful_neo_trains():
    for trials, message in [
        ([[train(1, name="a"), train(1)], [train(1), train(1, name="a")]], "matched by position"),
        ([[train(1, name="a", quality="noise"), train(1, name="b")]], "'a' are marked as noise"),
        ([[train(1, name="a"), train(1, length=30, name="b")]], "'b' start later or stop earlier"),
    ]:
        with pytest.warns(UserWarning, match=message):
            from_neo(trials)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_window_alone_counts_from_the_start_of_neo_trials_that_follow_one_another():
    trials = [[train(20 + index, 4000 * index, 1000)] for index in range(3)]
    assert spikes(from_neo(trials, window=(0, 300) * ms)) == [(0, 0, 20), (1, 0, 21), (2, 0, 22)]
    aligned = [[train(120, -100, 500)], [train(230, -200, 500)]]
    assert spikes(from_neo(aligned, window=(0, 300) * ms)) == [(0, 0, 20), (1, 0, 30)]
