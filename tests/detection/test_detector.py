import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfilt

from soundranger.detection.detector import Detector
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.arrivals import DEAF, LISTENING, ONSET, join
from soundranger.simulation.scenes import sound_chunks
from soundranger.simulation.sound import RATE, add_sound, clap, noise
from tests.support.streams import field_array, room_array

SECONDS = np.arange(2 * RATE)[:, None] / RATE
both_presets = pytest.mark.parametrize(
    ("array", "within"), [(room_array(), 1e-4), (field_array(), 4e-4)], ids=["room", "outdoor"]
)


def sound(*claps, wave=None, level=2e-4):
    rng = np.random.default_rng(1)
    samples = noise(rng, 2, 1, level=level)
    add_sound(samples, clap(rng) if wave is None else wave, [(0, time, amplitude) for time, amplitude in claps])
    return samples


def detect(array, samples, kind=ONSET, history=None):
    detector = Detector(array, history)
    found = [detector.push(chunk.blocks, chunk.watermark)[0] for chunk in sound_chunks(np.float32(samples), RATE, 4801)]
    found = join([*found, detector.finish()])
    return found[found["kind"] == kind]


def test_the_band_is_scipys_butterworth():
    samples, history = sound((1.0, 0.3)), AudioBuffer()
    detect(room_array(), samples, history=history)
    sections = np.vstack([butter(4, 300, "high", fs=RATE, output="sos"), butter(2, 10_000, fs=RATE, output="sos")])
    assert_allclose(history.excerpt(0, 1.0, 1.0, 1.0).samples, sosfilt(sections, samples[:, 0]), atol=1e-6)


def test_onsets_are_timed_between_samples():
    times = 0.2 + 0.17 * np.arange(10) + np.arange(10) / 10 / RATE
    off = detect(room_array(), sound(*((time, 0.3) for time in times)))["time"] - times
    assert np.ptp(off) < 0.4 / RATE


def test_strength_follows_the_level():
    weak, strong = detect(room_array(), sound((0.5, 0.03), (1.5, 0.3)))["snr"]
    assert strong - weak == pytest.approx(20, abs=2)


@both_presets
@pytest.mark.parametrize(
    "spoil",
    [
        lambda s: -s,
        lambda s: s + 0.4,
        lambda s: s + 0.2 * np.sin(2 * np.pi * 50 * SECONDS),
        lambda s: (
            s + 3 * sosfilt(butter(3, 15, fs=RATE, output="sos"), np.random.default_rng(2).normal(size=s.shape), axis=0)
        ),
        lambda s: np.clip(100 * s, -1, 1),
        lambda s: s * 1e-3,
        lambda s: np.round(s * 1500) / 32768,
        lambda s: (s + 0.1) * ((SECONDS > 0.6) & (SECONDS < 1.5)),
        lambda s: np.where(abs(SECONDS - 0.5) < 0.05, np.nan, np.where(SECONDS == 1.5, np.inf, s + 0.1)),
    ],
    ids=["reversed", "DC", "hum", "wind", "clipped", "low gain", "a bit of noise", "zero padding", "NaN"],
)
def test_one_clap_in_spoiled_sound_is_one_onset(array, within, spoil):
    assert_allclose(detect(array, spoil(sound((1.0, 0.3))))["time"], [1.0], atol=within)


@both_presets
def test_claps_in_perfect_silence_are_onsets(array, within):
    samples = np.round(sound((0.5, 0.3), (1.5, 0.3), level=0) * 32768) / 32768
    assert_allclose(detect(array, samples)["time"], [0.5, 1.5], atol=3 * within)


def test_digital_zeros_are_not_listening():
    samples = sound() * ((SECONDS > 0.6) & (SECONDS < 1.5))
    assert_allclose(detect(room_array(), samples, LISTENING)["time"], [0.6], atol=1e-3)
    assert_allclose(detect(room_array(), samples, DEAF)["time"], [1.5], atol=1e-3)


@both_presets
def test_a_first_arrival_weaker_than_its_echo_gives_the_time(array, within):
    samples = sound((1.0, 0.04), (1.0 + 0.7 * array.detection.attack_s, 0.3))
    assert_allclose(detect(array, samples)["time"], [1.0], atol=within)


def test_faint_crosstalk_just_before_a_loud_sound_is_no_onset():
    assert_allclose(detect(room_array(), sound((0.994, 0.003), (1.0, 0.5)))["time"], [1.0], atol=1e-4)


@both_presets
def test_900_rounds_a_minute_are_all_heard(array, within):
    times = 0.5 + np.arange(15) / 15
    samples = sound(*((time, 0.3) for time in times), wave=clap(np.random.default_rng(3), 0.008))
    assert_allclose(detect(array, samples)["time"], times, atol=2 * within)


@both_presets
@pytest.mark.parametrize("peak", [0.3, 0.004])
def test_a_sound_that_swells_and_lasts_is_one_onset_with_a_wider_error(array, within, peak):
    envelope = np.interp(np.arange(0, 0.06, 1 / RATE), [0, 0.015, 0.04, 0.06], [0, 1, 1, 0])
    (onset,) = detect(array, sound((1.0, peak), wave=envelope * np.random.default_rng(3).normal(size=len(envelope))))
    assert 0.9995 < onset["time"] < 1.006
    assert onset["toa_sigma_s"] > detect(array, sound((1.0, 0.3)))["toa_sigma_s"][0]


def test_the_pass_band_is_the_users():
    samples = sound((1.0, 0.1), wave=np.hanning(200) * np.sin(2 * np.pi * 9000 * np.arange(200) / RATE))
    assert len(detect(room_array(), samples)) == 1
    assert len(detect(room_array(detection={"band": [100, 500]}), samples)) == 0
