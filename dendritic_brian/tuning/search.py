"""The order in which choices are tried: heats with slight effort, and then the winner's settings one at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from .judge import SLIGHT, Judge
from .settings import Choice

_WORTHWHILE, _LEAST_GAIN = 0.99, 0.003  # a change must lower the loss to this share, and by this much more
_COST_OF_A_FINER_STEP = 0.003  # added to the loss, since every later fit and every answer takes longer
_SOLVED = 0.005  # a loss that no other setting could be shown to beat
_NEAR = 1.15  # a loss within this factor of the least, in the heats, earns a fit with full effort
_FINALISTS = 3
_MOST_GROWTH = 4.0  # of the number of branches, where afferents outnumber contacts
_USUAL_CHOICES = 24  # that are tried after the heats, from which the time that is left is guessed
_RANGES = {
    "tau": (1 / 1024, 2),
    "dt": (1 / 32, 1 / 8),
    "input_gain": (1 / 4, 256),
    "margin": (1 / 6, 4),
    "max_delay": (1 / 256, 1),
}

# Where the search of a readout starts. The first of each also picks the encoder.
_MEAN = Choice("mean", tau=1 / 16, dt=1, inhibitory_fraction=0.5, margin=0.7, max_delay=0.8, depression=2)
_FINAL = _MEAN._replace(readout="final", tau=1 / 8, dt=1 / 2, max_delay=1, margin=1.4, input_gain=3)
_STARTS = {
    "mean": [
        _MEAN._replace(tau=1 / 48, max_delay=1 / 4, depression=0.4, margin=1),
        _MEAN,
        _MEAN._replace(max_delay=0),
        _MEAN._replace(tau=1 / 10, max_delay=0, depression=0, input_gain=9),
        _MEAN._replace(tau=1 / 64, max_delay=0),
    ],
    "final": [_FINAL, _FINAL._replace(tau=1 / 32, depression=0), _FINAL._replace(tau=1 / 4)],
}
# If nothing has been learnt, perhaps the code is finer, or is a few lags among many afferents.
_LAST_RESORTS = [
    _MEAN._replace(tau=1 / 256, max_delay=0),
    _MEAN._replace(tau=1 / 256, max_delay=1 / 16),
    _MEAN._replace(tau=1, max_delay=0),
    _MEAN._replace(tau=1 / 32, max_delay=1 / 3, synapses_per_branch=10, n_branches=2),
]


class _Climber:
    """Moves from `best` to where the cross-validated loss is less."""

    def __init__(self, judge: Judge, start: Choice, leads: bool = True) -> None:
        """One that `leads` the search reports its best as the best so far."""
        self.judge, self.best, self._leads = judge, start, leads

    @property
    def shares(self) -> np.ndarray:
        return self.judge.losses([self.best])[0]

    @property
    def loss(self) -> float:
        return float(self.shares.sum())

    @property
    def has_learnt(self) -> bool:
        """Whether it beats chance by more than picking the best of several would."""
        return self.judge.chance - self.loss > 1.5 * _standard_error(self.shares)

    def pick(self, *changes: dict[str, Any], worthwhile: float = _WORTHWHILE) -> bool:
        """Whether one of the changes is better than none."""
        names = dict.fromkeys(name for change in changes for name in change)
        self.judge.record.trying(f"{', '.join(names)} of the {self.best.readout} readout")
        return self.pick_among([self.best._replace(**change) for change in changes], worthwhile)

    def pick_among(self, choices: Sequence[Choice], worthwhile: float = _WORTHWHILE) -> bool:
        if self.loss < _SOLVED or not choices:
            return False
        losses = np.array([shares.sum() for shares in self.judge.losses(choices)])
        losses += [_COST_OF_A_FINER_STEP * self.judge.space.is_finer(choice, self.best) for choice in choices]
        is_better = min(losses) < worthwhile * self.loss - _LEAST_GAIN
        if is_better:
            self.best = choices[int(np.argmin(losses))]
        if self._leads and np.isfinite(self.loss):
            self.judge.record.found(self.best, self.loss)
        return is_better

    def climb(self, name: str, *factors: float) -> None:
        """Multiply by the better of the factors for as long as that helps."""
        low, high = _RANGES[name]
        while values := [v for factor in factors if low <= (v := getattr(self.best, name) * factor) <= high]:
            if not self.pick(*({name: value} for value in values)):
                return

    def pick_encoder_settings(self) -> None:
        for name, values in self.judge.space.inputs.settings(self.best.encoder).items():
            self.pick(*({"encoder": self.best.encoder.changed(name, value)} for value in values[1:]))


def best_choice(judge: Judge, rough: Judge) -> Choice:
    """`rough` is `judge` or, for a model whose fits need many Brian2 runs, the quick judge of a stand-in."""
    readouts, windowed = judge.space.readouts, None
    if starts := [_STARTS[readout] for readout in readouts if readout in _STARTS]:
        winner = _winner_of_heats(rough, starts)
        windowed = _Climber(judge, _refined(winner))
        if rough is not judge:
            windowed.climb("input_gain", 3, 1 / 3)
            windowed.climb("tau", 2, 1 / 2)
    found = [windowed] if windowed else []
    if "peak" in readouts and (not windowed or _peak_has_a_chance(judge, windowed)):
        found.append(_search_peak(judge, windowed))
    found = [each for each in found if np.isfinite(each.loss)]
    if not found:
        raise judge.errors[0] if judge.errors else InputError("No setting could be fitted. Train without tuning.")
    first, last = found[0], found[-1]
    winner = first if first.has_learnt and _is_clearly_better(first.shares, last.shares) else last
    return _grown(winner) if winner is windowed else winner.best


def _winner_of_heats(judge: Judge, starts: list[list[Choice]]) -> _Climber:
    """Each encoder runs with one start of each readout. Those near the best run with all, and the best in full."""
    quick, space, record = judge.with_effort(SLIGHT), judge.space, judge.record
    locked = space.trials_are_equally_long

    def nearest(encoders: Sequence[Any], choices: Sequence[Choice]) -> list[Choice]:
        entries = [each._replace(encoder=encoder, readout_window=locked) for encoder in encoders for each in choices]
        losses = np.array([shares.sum() for shares in quick.losses(entries)])
        order = np.argsort(losses, kind="stable")
        if np.isfinite(losses.min()):
            record.found(entries[order[0]], losses.min())
        return [entries[index] for index in order if losses[index] <= _NEAR * losses.min() + 10 * _SOLVED]

    encoders = space.inputs.recipes
    record.expect((len(encoders) + 3) * len(starts) * quick.n_folds + _USUAL_CHOICES * judge.n_folds)
    record.trying("encoders and readouts, on few trials" if encoders[0] else "readouts, on few trials")
    near = nearest(encoders, [own[0] for own in starts])
    encoders = list(dict.fromkeys(choice.encoder for choice in near))[:2]
    near = nearest(encoders, [choice for own in starts for choice in own])
    # Settings of one encoder and readout lie within reach of each other, so only the best of them goes on.
    families = {(choice.encoder, choice.readout): choice for choice in reversed(near)}
    finalists = [choice for choice in near if choice in families.values()][:_FINALISTS]
    record.expect(_USUAL_CHOICES * judge.n_folds)
    record.trying("the winners of the heats")
    judge.losses(finalists)
    search = _Climber(judge, finalists[0])
    search.pick_among(finalists)
    if not search.has_learnt and "mean" in space.readouts:
        others = [*_STARTS["mean"], *_LAST_RESORTS]
        search.pick_among([each._replace(encoder=search.best.encoder, readout_window=locked) for each in others])
    return search


def _refined(search: _Climber) -> Choice:
    if not search.has_learnt:
        return search.best
    search.pick_encoder_settings()
    search.pick({"depression": 0}, {"depression": 0.4}, {"depression": 2})
    # Until branches saturate, the gain only scales V, so small steps could find no slope.
    search.pick(*({"input_gain": gain} for gain in (1, 3, 9)))
    if search.best.input_gain > 1:
        search.climb("input_gain", 3 / 2, 2 / 3)
    search.climb("tau", 2, 1 / 2)
    search.climb("max_delay", 1 / 2, 2)
    search.pick({"readout_window": not search.best.readout_window}, {"recovery": 1 / 4})
    search.climb("margin", 1 / 2, 2)
    if search.best.depression >= 2:
        search.pick({"depression": 10})
    if search.judge.space.max_bytes is not None:
        search.pick({"synapses_per_branch": 3}, {"synapses_per_branch": 8})
        search.pick({"n_delays": 1 / 2}, {"n_delays": 2})
    # Larger neurons and more trials are the costliest to try, so they come last.
    before = search.loss
    search.pick({"synapses_per_branch": 10}, {"n_branches": 2}, worthwhile=1)
    if before - search.loss > 3 * _LEAST_GAIN:
        larger = {"synapses_per_branch": 10, "n_branches": 2}
        search.pick(larger, larger | {"margin": 2 * search.best.margin}, {"n_branches": 2 * search.best.n_branches})
    search.pick({"resampled_copies": 4})
    return search.best


def _grown(search: _Climber) -> Choice:
    """With a contact for each afferent, if there are many. The best so far was partly lucky, so no worse will do."""
    best = search.best
    factor = min(search.judge.space.afferents_per_contact(best), _MOST_GROWTH)
    if factor <= 1 or search.loss < _SOLVED or not search.has_learnt:
        return best
    search.judge.record.trying("a contact for each afferent")
    larger = best._replace(n_branches=factor * best.n_branches, margin=round(factor**0.5 * best.margin, 1))
    return best if _is_clearly_better(search.shares, search.judge.losses([larger])[0]) else larger


def _peak_has_a_chance(judge: Judge, rival: _Climber) -> bool:
    """Whether, with slight effort and nearly untuned, it comes so near its rival that tuning could close the gap."""
    if not rival.has_learnt:
        return True
    if rival.best.encoder:  # its afferents fire all through a trial, and the peak was never seen to do better
        return False
    judge.record.trying("the peak readout, on few trials")
    start = Choice(dt=1 / 4, encoder=rival.best.encoder)
    starts = [
        start._replace(fire_for=index, tau=tau) for tau in (1 / 4, max(rival.best.tau, 1 / 64)) for index in (0, 1)
    ]
    plain_rival = rival.best._replace(n_branches=1, synapses_per_branch=5, resampled_copies=0)
    own, *others = (shares.sum() for shares in judge.with_effort(SLIGHT).losses([plain_rival, *starts]))
    return min(others) < 1.3 * own + 0.1 and judge.chance - min(others) > 0.7 * (judge.chance - own)


def _search_peak(judge: Judge, rival: _Climber | None) -> _Climber:
    encoders = [rival.best.encoder] if rival else judge.space.inputs.recipes
    search = _Climber(judge, Choice(encoder=encoders[0]), leads=not (rival and rival.has_learnt))
    either = [{"fire_for": 0}, {"fire_for": 1}]
    inhibition = [{"inhibitory_fraction": 0.0}, {"inhibitory_fraction": 0.5}]
    judge.record.expect(_USUAL_CHOICES * judge.n_folds)
    search.pick(*({"encoder": encoder} for encoder in encoders))
    search.pick(*either)
    search.pick(*({"tau": tau} for tau in (1, 1 / 16, 1 / 64)))
    search.pick(*either)
    search.pick(*inhibition)
    if rival and not (rival.has_learnt or search.has_learnt):
        return search
    search.pick(*({"input_gain": gain} for gain in (1 / 4, 4, 12)))
    search.climb("tau", 2, 1 / 2)
    if rival and search.loss > 1.5 * rival.loss + 0.1:  # more than the other settings have been seen to gain
        return search
    if not rival:
        search.pick_encoder_settings()
    search.pick(*either)
    search.pick(*inhibition)
    search.climb("input_gain", 2, 1 / 2)
    search.climb("margin", 2, 1 / 2)
    search.climb("dt", 1 / 2)
    search.pick({"n_branches": 3.0})
    delays = {"max_delay": min(4 * search.best.tau, 0.5)}, {"max_delay": min(16 * search.best.tau, 0.5)}
    search.pick({"depression": 2}, *delays, worthwhile=0.9)  # these leave the paper's neuron, so they must earn it
    return search


def _is_clearly_better(shares: np.ndarray, than: np.ndarray) -> bool:
    """By more than a standard error, or than a tenth of the loss."""
    doubt = min(_standard_error(than - shares), 0.1 * shares.sum())
    return bool(than.sum() - shares.sum() > doubt + _SOLVED)


def _standard_error(shares: np.ndarray) -> float:
    return float(shares.std() * np.sqrt(len(shares))) if np.isfinite(shares).all() else np.inf
