"""The signal processing for sources that move, against plain statements of the same."""

import numpy as np
import pytest

from soundranger.detection.locks.frames import Grid
from soundranger.detection.locks.pairs import Pairs
from soundranger.dsp.ambiguity import cross_ambiguity
from soundranger.dsp.baseband import Band, band_spectra, baseband
from soundranger.dsp.beamforming import Beamformer
from soundranger.dsp.buffer import AudioBuffer
from soundranger.dsp.imm import Imm, switching_between
from soundranger.dsp.steering import steered
from soundranger.flow.chunks import Block

ORIGIN = 1.8e9


def tones(seed):
    rng = np.random.default_rng(seed)
    hertz, phases = rng.uniform(500, 3000, (150, 1)), rng.uniform(0, 7, (150, 1))
    return lambda times: np.sin(2 * np.pi * hertz * times + phases).sum(axis=0) / 9


def buffered(*recordings):
    audio = AudioBuffer()
    for sensor, (sound, rate) in enumerate(recordings):
        samples = sound(np.arange(rate) / rate).astype(np.float32)[:, None]
        audio.add(Block((sensor,), samples, rate, ORIGIN, 0), samples.T)
    return audio


@pytest.mark.parametrize("rate", [16_000, 44_100])
def test_steering_gives_the_sound_at_any_times(rate):
    offsets = 1.02 * np.arange(-800, 800)[None] / 16_000 + 0.0123
    wave = steered(buffered((sound := tones(1), rate)), [0], ORIGIN + 0.5, offsets, 16_000)[0]
    assert np.std(wave - sound(0.5 + offsets[0])) < 0.02 * np.std(wave)


@pytest.mark.parametrize(("lag_s", "stretch"), [(0.0312, 0.024), (-0.05, -0.04), (0.0, 0.0)])
def test_the_ambiguity_function_finds_a_delay_and_its_stretch(lag_s, stretch):
    sound, band, middle = tones(2), Band(8, 66, 0.02), np.array([ORIGIN + 0.5])
    audio = buffered((sound, 16_000), (lambda times: sound(0.5 + (times - 0.5 - lag_s) / (1 + stretch)), 24_000))
    own, other = (baseband(band_spectra(audio, [k], middle, frames, band), band) for k, frames in enumerate((6, 14)))
    ambiguity = cross_ambiguity(own, other.samples, 0.05, 100.0)
    best, second = ambiguity.ridges(0, 2, -0.07, 0.07)
    assert best.lag_s == pytest.approx(lag_s, abs=5e-5) and best.stretch == pytest.approx(stretch, abs=ambiguity.step)
    assert best.power > 5 * second.power


def test_the_pairs_cross_spectra_are_the_plain_sums():
    rng, grid = np.random.default_rng(1), Grid(Band(2, 18, 0.02), 4)
    phases, weights = (np.exp(1j * rng.uniform(0, 7, (count, 4, 16))).astype(np.complex64) for count in (3, 2))
    pairs = Pairs(grid, rng.normal(size=(3, 3)), 343.0)
    plain = np.einsum("ktf,ptf->kpf", weights, phases[pairs.members[:, 1]] * phases[pairs.members[:, 0]].conj())
    assert pairs.cross_spectra(phases, weights) == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize(("true", "model"), [(0.01, 0), (100.0, 1)])
def test_an_imm_filter_learns_which_noise_is_true(true, model):
    rng, state = np.random.default_rng(1), Imm(np.ones(2) / 2, np.zeros((2, 1)), np.ones((2, 1, 1)))
    for place in np.cumsum(rng.normal(0, true**0.5, 30)):
        state = state.predicted(np.eye(1), np.array([0.01, 100.0]).reshape(2, 1, 1), switching_between(2, 0.02))
        state, _ = state.updated(place + rng.normal(size=1), np.eye(1), np.eye(1))
    assert state.weights[model] > 0.8 and abs(state.mean[0] - place) < 3 * state.covariance[0, 0] ** 0.5


def test_a_beamformer_passes_its_source_whatever_the_pieces():
    source, gains = tones(3)(np.arange(8000) / 16_000).astype(np.float32), np.array([1.0, 0.5, 0.3])
    beam, waves = Beamformer(3, 16_000), (gains[:, None] * source).astype(np.float32)
    output = np.concatenate([beam.push(piece, gains) for piece in np.array_split(waves, 53, axis=1)])[beam.latency :]
    assert len(output) > 7400 and output == pytest.approx(source[: len(output)], abs=1e-3)
