"""The signal layer against plain NumPy statements of the same, and against delays that are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from soundranger.dsp.buffer import Excerpt, on_one_grid
from soundranger.dsp.cross_stft import cross_stft
from soundranger.dsp.gcc import correlate, cross_spectrum, gcc, phat_weights, roth_weights
from soundranger.dsp.peaks import parabolic_peak, peak_near, sinc_peaks
from soundranger.dsp.resampling import advance, resample
from soundranger.dsp.stft import StreamingStft, stft

seeds = given(st.integers(0, 10**6))


def pulse(times, hertz=2000):
    return np.exp(-((times * hertz / 2) ** 2)) * np.cos(2 * np.pi * hertz * times)


@seeds
def test_the_plain_gcc_is_the_sliding_product(seed):
    rng = np.random.default_rng(seed)
    reference, others = rng.normal(size=rng.integers(1, 50)), rng.normal(size=(3, rng.integers(50, 120)))
    assert_allclose(correlate(reference, others), [np.correlate(one, reference) for one in others], atol=1e-9)


@pytest.mark.parametrize("weights", [phat_weights, lambda cross: roth_weights(cross, 0.01)])
@pytest.mark.parametrize("lag", [-7.3, 0.0, 12.45])
def test_a_positive_lag_means_that_the_other_heard_it_later(weights, lag):
    wave = np.pad(np.random.default_rng(1).normal(size=400), 56)
    cross = cross_spectrum(wave, advance(wave, -lag), 1024)
    curve = np.fft.fftshift(gcc(cross.bins * weights(cross), 8 * 1024))
    assert (peak_near(curve, curve.argmax()) - 4096) / 8 == pytest.approx(lag, abs=0.02)


@given(st.floats(-0.5, 0.5), st.floats(0.1, 9))
def test_a_parabolas_vertex_is_found_exactly(offset, height):
    assert parabolic_peak(*(height - (np.arange(-1, 2) - offset) ** 2)) == pytest.approx((offset, height))


@given(st.floats(18, 22), st.sampled_from([-1, 1]))
def test_a_peak_with_four_samples_to_a_cycle_is_timed_to_a_fiftieth_of_one(at, sign):
    (found,), (height,) = sinc_peaks(sign * pulse((np.arange(40) - at) / 8000)[None])
    assert (found, height) == pytest.approx((at, 1), abs=0.02)


def test_resampling_keeps_the_time_and_lets_nothing_alias():
    wave = pulse(np.arange(-2000, 2000) / 44_100) + np.sin(2 * np.pi * 15_000 * np.arange(4000) / 44_100)
    slow = resample(wave.astype(np.float32), 44_100, 16_000.7)
    assert_allclose(slow[200:-200], pulse(np.arange(len(slow)) / 16_000.7 - 2000 / 44_100)[200:-200], atol=1e-3)


@seeds
def test_excerpts_of_any_rate_and_start_come_onto_one_grid(seed):
    rng, rates = np.random.default_rng(seed), (48_000, 44_100, 16_000)
    starts = rng.uniform(-0.5, 0.5, 3) / rates - 0.02
    excerpts = [Excerpt(np.float32(pulse(t + np.arange(r // 25) / r)), t, r) for t, r in zip(starts, rates)]
    rows = on_one_grid([*excerpts, None], [-0.02] * 4, 48_000, 1900)
    assert_allclose(rows, [pulse(np.arange(1900) / 48_000 - 0.02)] * 3 + [np.zeros(1900)], atol=5e-3)


@given(st.integers(1, 3000), st.sampled_from([16_000, 22_050]), st.floats(0, 0.01))
def test_the_stft_has_the_same_frames_whatever_the_blocks_the_rate_and_the_start(size, rate, origin):
    wave = np.float32([pulse(origin + np.arange(rate // 10) / rate - 0.052, 1000)])
    transform, found = StreamingStft(1, rate, 0.02), {}
    for offset in range(0, wave.shape[1], size):
        waves = np.hstack([transform.tail, wave[:, offset : offset + size]])
        frames, spectra = transform.push(waves, origin, offset, rate, slice(5, 40))
        found |= dict(zip(frames.tolist(), spectra[0] / np.sqrt(rate)))
    plain = stft(np.float32(pulse(np.arange(800) / 8000 - 0.052, 1000)), np.array([320]), 160)[0, 5:40]
    assert_allclose(found[5], plain / np.sqrt(8000), atol=0.01 * np.abs(found[5]).max())


@seeds
def test_the_compiled_cross_spectra_are_sums_over_the_frames_that_were_recorded(seed):
    rng = np.random.default_rng(seed)
    ring = (rng.normal(size=(2, 16, 20)) + 1j * rng.normal(size=(2, 16, 20))).astype(np.complex64)
    frames, patch = np.tile(np.arange(16), (2, 1)), ring[0, 4:9, 3:12] * (rng.random((5, 9)) < 0.7)
    frames[1, 7], rows = -1, np.array([(1, hops, 0) for hops in range(-3, 4)])
    cross, variances = cross_stft(patch, (4, 3), ring, frames, rows)
    ring[1, 7] = 0
    products = np.array([patch.conj() * ring[1, 4 + hops : 9 + hops, 3:12] for hops in range(-3, 4)])
    assert_allclose(cross, products.sum(axis=1), atol=1e-4)
    assert_allclose(variances, (np.abs(products) ** 2).sum(axis=(1, 2)), rtol=1e-4)
