import numpy as np
import pytest
import soundfile

import dendritic_brian as db
from dendritic_brian.io.signals.audio import as_sound, read_audio

TONE = 0.5 * np.sin(2 * np.pi * 500 * np.arange(4800) / 16000)


def test_a_sound_knows_how_loud_it_was():
    sound = as_sound((0.1 * TONE + 0.3, 16000), 0)
    assert (sound.peak, sound.samples.max()) == pytest.approx((0.05, 1))


NOISE_THEN_SILENCE = np.r_[np.random.default_rng(0).uniform(-0.5, 0.5, 12000), np.zeros(11000), TONE[:1000]]


def without_info_frame(data):
    return data[data.index(data[:2], 40) :]


def with_lengths(riff, data):
    return lambda wav: wav[:4] + riff.to_bytes(4, "little") + wav[8:40] + data.to_bytes(4, "little") + wav[44:]


@pytest.mark.parametrize(
    ("name", "settings", "change"),
    [
        ("a.mp3", {}, without_info_frame),
        ("a.mp3", {}, lambda data: without_info_frame(data) + b"TAG" + bytes(125)),
        ("a.mp3", {"bitrate_mode": "CONSTANT", "compression_level": 0.5}, without_info_frame),
        ("a.wav", {"subtype": "GSM610"}, bytes),
        ("a.wav", {"subtype": "G721_32"}, bytes),
        ("a.aiff", {"subtype": "GSM610"}, bytes),
        ("a.wav", {}, with_lengths(36, 0)),
        ("a.wav", {}, with_lengths(2036, 2000)),
        ("a.wav", {}, with_lengths(2**32 - 1, 2**32 - 1)),
        ("a.wav", {}, lambda data: data + b"LIST" + (4000).to_bytes(4, "little") + b"x" * 4000),
        ("a.flac", {}, lambda data: data[:22] + bytes(4) + data[26:]),
    ],
)
@pytest.mark.parametrize("sound", [NOISE_THEN_SILENCE, NOISE_THEN_SILENCE[12000:]], ids=["loud start", "silent start"])
def test_a_sound_is_read_whole_whatever_its_header_says(tmp_path, name, settings, change, sound):
    if "bitrate_mode" in settings:
        pytest.importorskip("soundfile", minversion="0.13", reason="older versions cannot write a constant bit rate")
    soundfile.write(path := tmp_path / name, sound, 16000, **settings)
    path.write_bytes(change(path.read_bytes()))
    samples, _ = read_audio(path, name)
    assert len(sound) <= len(samples) < len(sound) + 1800  # a codec fills up its last frames
    assert np.abs(samples[len(sound) - 1000 :]).max() > 0.3


@pytest.mark.parametrize(
    ("name", "subtype", "change"),
    [("a.mp3", None, bytes), ("a.mp3", None, without_info_frame), ("a.ogg", None, bytes), ("a.wav", "GSM610", bytes)],
)
def test_a_sound_that_is_cut_off_is_refused(tmp_path, name, subtype, change):
    soundfile.write(path := tmp_path / name, np.tile(NOISE_THEN_SILENCE[:12000], 4), 16000, subtype)
    data = change(path.read_bytes())
    path.write_bytes(data[: 3 * len(data) // 4])
    with pytest.raises(db.InputError, match="cut off"):
        read_audio(path, name)
