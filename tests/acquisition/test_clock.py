import numpy as np
import pytest

from soundranger.acquisition.clock import SampleClock

START, LATENCY = 1.8e9, 0.004


def settled():
    clock = SampleClock()
    for step in range(1, 31):
        clock.settle(step / 100, START + step / 100 + LATENCY)
    return clock


@pytest.mark.parametrize("drift", [-3e-4, 0, 5e-5, 3e-4])
def test_the_clock_follows_a_drifting_card_through_jitter_without_a_jump(drift):
    rng, clock, errors = np.random.default_rng(1), settled(), []
    for seconds in np.arange(0.31, 300, 0.01):
        true = START + seconds * (1 + drift)
        assert clock.follow(seconds, true + LATENCY + rng.exponential(0.003))
        errors.append(clock.origin + seconds - true - LATENCY)
    assert np.abs(errors[6000:]).max() < 2e-4
    assert np.abs(np.diff(errors)).max() < 1e-5


def test_a_hold_up_of_seconds_moves_nothing():
    clock = settled()
    for seconds in np.arange(0.31, 30, 0.01):
        assert clock.follow(seconds, START + LATENCY + (15 if 10 < seconds < 15 else seconds))
    assert clock.origin == pytest.approx(START + LATENCY, abs=1e-5)


@pytest.mark.parametrize("step", [-0.5, 0.2, 3600])
def test_a_system_clock_that_is_set_is_noticed_within_seconds(step):
    clock = settled()
    times = np.arange(0.31, 30, 0.01)
    noticed = next(
        seconds for seconds in times if not clock.follow(seconds, START + seconds + LATENCY + step * (seconds > 20))
    )
    assert 20 <= noticed < 24
