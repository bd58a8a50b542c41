import zipfile

import numpy as np
import pytest
import soundfile
from brian2 import Hz, kHz, ms
from click.testing import CliRunner

import dendritic_brian as db
from dendritic_brian.cli import main


def tone(frequency, rate=16000, seconds=0.3):
    return 0.5 * np.sin(2 * np.pi * frequency * np.arange(int(seconds * rate)) / rate)


def encode(*arguments):
    return CliRunner().invoke(main, ["encode", *map(str, arguments)])


@pytest.fixture
def folder(tmp_path):
    for label, frequency in ("low", 300), ("hö, high", 2000):
        (tmp_path / "sounds" / label).mkdir(parents=True)
        for name in "a.wav", "b.FLAC":
            soundfile.write(tmp_path / "sounds" / label / name, tone(frequency), 16000, format=name[2:])
    (tmp_path / "sounds/.DS_Store").write_bytes(b"0")
    return tmp_path / "sounds"


@pytest.mark.parametrize("seed", range(10))
def test_a_tone_drives_its_own_band_at_the_highest_rate(seed):
    rng = np.random.default_rng(seed)
    frequency, rate = rng.uniform(200, 3000), int(rng.choice([8000, 11025, 22050, 44100, 96000]))
    encoder = db.SoundEncoder().fit([(tone(frequency, rate), rate)])
    counts = encoder.transform([(tone(frequency, rate, 1.0) * rng.uniform(1e-3, 1e3), rate)]).counts()[0]
    assert abs(counts.argmax() - np.abs(encoder.frequencies_ / Hz - frequency).argmin()) <= 1
    assert 195 <= counts.max() <= 200 and np.median(counts) < 10


def test_spikes_keep_the_time_of_their_sound():
    sound = np.concatenate([np.zeros(3200), tone(1000), np.zeros(1600)])
    patterns = db.SoundEncoder().fit_transform([(sound, 16 * kHz)])
    time = patterns.to_events()[2]
    assert patterns.duration == 600 * ms and 180 * ms < time.min() < 205 * ms and 495 * ms < time.max() < 520 * ms


@pytest.mark.parametrize(
    ("name", "rate", "subtype", "channels"),
    [
        ("a.wav", 8000, "PCM_U8", [1]),
        ("a.wav", 44100, "PCM_24", [1, 1]),
        ("a.wav", 48000, "FLOAT", [0, 1, 0.5]),
        ("a.flac", 22050, "PCM_16", [1, -1]),
    ],
)
def test_rate_depth_channels_and_offset_do_not_matter(tmp_path, name, rate, subtype, channels):
    def chord(rate):
        return (tone(440, rate) + 0.2 * tone(1700, rate)) / 1.5

    soundfile.write(tmp_path / name, np.outer(chord(rate), channels) + 0.1, rate, subtype)
    encoder = db.SoundEncoder().fit([(chord(8000), 8000)])
    plain, read = encoder.transform([(chord(16000), 16000), tmp_path / name]).counts()
    assert np.abs(plain - read).max() <= 3 and plain.max() > 50


def test_encode_takes_labels_by_name_and_cuts_at_onsets(folder, tmp_path):
    (table := tmp_path / "key.csv").write_text("file,label\nb.FLAC,no\na.wav,yes\n")
    assert encode(folder / "low", "-o", tmp_path / "a.csv", "--labels", table).exit_code == 0
    patterns, labels = db.read_spikes(tmp_path / "a.csv")
    assert (patterns.trial_ids.tolist(), labels.tolist()) == (["a.wav", "b.FLAC"], ["yes", "no"])
    table.write_text("onset_ms,label\n0,x\n50,y\n")
    result = encode(folder / "low/a.wav", "-o", tmp_path / "a.csv", "--onsets", table, "--window", 0, "100ms")
    patterns, labels = db.read_spikes(tmp_path / "a.csv")
    assert labels.tolist() == ["x", "y"] and 90 * ms < patterns.duration <= 100 * ms and "overlap" in result.stderr


def test_a_folder_becomes_labelled_trials_and_a_saved_encoder_repeats_them(folder, tmp_path):
    first = encode(folder, "-o", tmp_path / "a.csv", "--bands", 12, "--save-encoder", tmp_path / "e.npz")
    assert first.exit_code == 0 and not first.stderr
    patterns, labels = db.read_spikes(tmp_path / "a.csv")
    assert labels.tolist() == ["hö, high"] * 2 + ["low"] * 2 and patterns.trial_ids[2] == "low/a.wav"
    assert encode(folder / "low", "-o", tmp_path / "b.csv", "--encoder", tmp_path / "e.npz").exit_code == 0
    again, none = db.read_spikes(tmp_path / "b.csv")
    assert none is None and again.n_spikes == patterns[2:].n_spikes
    assert db.load(tmp_path / "e.npz").get_params() == db.SoundEncoder(12).get_params()


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (lambda path: path.write_bytes(b""), 2, "is empty"),
        (lambda path: soundfile.write(path, np.zeros(0), 16000), 2, "is empty"),
        (lambda path: path.write_bytes(b"RIFF but no more"), 2, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), 2, "damaged"),
        (lambda path: soundfile.write(path, np.full(99, np.nan), 16000, "FLOAT"), 2, "NaN"),
        (lambda path: soundfile.write(path, np.full(999, 0.3), 16000), 0, "silent"),
        (lambda path: path.rename(path.parents[1] / "a.wav"), 2, "no label"),
    ],
)
def test_a_faulty_file_is_named(folder, tmp_path, fault, status, message):
    fault(folder / "low/a.wav")
    result = encode(folder, "-o", tmp_path / "a.csv")
    assert result.exit_code == status and message in result.stderr and "a.wav" in result.stderr


def test_a_cut_flac_a_foreign_flag_and_an_output_that_holds_data_are_refused(folder, tmp_path):
    (tmp_path / "mine.csv").write_text("time,force\n")
    assert "overwrite" in encode(folder, "-o", tmp_path / "mine.csv").stderr
    assert "--levels does not go" in encode(folder, "-o", tmp_path / "a.csv", "--levels", 3).stderr
    (file := folder / "low/b.FLAC").write_bytes(file.read_bytes()[:-400])
    assert "b.FLAC is damaged" in encode(folder, "-o", tmp_path / "a.csv").stderr


@pytest.mark.parametrize(
    ("sounds", "message"),
    [
        ([], "no sounds"),
        ("a.wav", "list of sounds"),
        ((tone(440), 16000), "list of sounds"),
        ([(16000, tone(440))], "in that order"),
        ([(tone(440), 16)], "in Hz"),
        ([(np.zeros((2, 900)), 16000)], "samples, channels"),
        (["missing.wav"], "no file missing.wav"),
    ],
)
def test_mistakes_name_the_cause(sounds, message):
    with pytest.raises(db.InputError, match=message):
        db.SoundEncoder().fit_transform(sounds)


def test_the_digits_load_from_an_archive_or_its_folder(tmp_path):
    (folder := tmp_path / "dataset-1/recordings").mkdir(parents=True)
    with zipfile.ZipFile(tmp_path / "digits.zip", "w") as archive:
        for name in "7_b_10.wav", "7_b_4.wav", "3_a_5.wav":
            soundfile.write(folder / name, tone(440, 8000), 8000)
            archive.write(folder / name, f"dataset-1/recordings/{name}")
    for path in tmp_path / "digits.zip", tmp_path / "dataset-1", folder:
        sounds, labels, speakers, test = db.load_spoken_digits(path)
        assert (labels.tolist(), speakers.tolist(), test.tolist()) == ([3, 7, 7], ["a", "b", "b"], [False, True, False])
        assert sounds[0][1] == 8000 and len(sounds[0][0]) == 2400
    with pytest.raises(db.InputError, match="Cannot read the spoken digits"):
        db.load_spoken_digits(tmp_path / "missing")
