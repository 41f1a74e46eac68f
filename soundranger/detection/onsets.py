"""The onset detector for one channel, compiled. Times are sample numbers, and energies are mean squares.

A frame that rises by the threshold over the sound just before it triggers. One attack later the onset is timed at
its first rise, and after one background more it is given out, unless it has proved the mere precursor of something
far louder: crosstalk, or the ringing of a filter. A second, slower comparison catches sounds that swell.
"""

from math import log10, sqrt

import numpy as np

from soundranger.detection.band import Sections, band_pass
from soundranger.jit import Record, Records, entry, inlined, kernel
from soundranger.stream import DEAF, LISTENING, ONSET, Arrivals, Samples

SMOOTH = 8  # frames in the slow comparison, whose background is as many times longer
LAG = 2  # frames before the present that the background leaves out, since an onset may have begun in them
RECENT = 32  # frames remembered; also how far before its trigger an onset may lie
LAST = RECENT - 1
FAINTEST = 2.0**-50  # the energy of rounding to 24 bits
RISE_NOISE, RISE_PEAK = 4.0, 0.1  # an onset is where the wave passes this many times the noise, and this of its peak
FIRST_PEAK = 3  # frames after the trigger that count toward that peak, so that a louder echo does not
PRECURSOR = 250.0  # 24 dB
FLOOR_RISE = 0.02  # how much slower than the background the noise floor follows it upward
DECAY, AUDIBLE = (
    100.0,
    1e-6,
)  # sound that ends digital silence is an onset only if it dies away by this, from above that

SETTINGS = np.dtype([("threshold", "f8"), ("follow", "f8"), ("frame", "i8"), ("attack", "i8"), ("patience", "i8")])
CHANNEL = np.dtype(
    [
        *((name, "f8") for name in ("last", "sum", "raw_sum", "background", "slow", "floor", "noise", "peak")),
        *((name, "f8") for name in ("early", "crest", "raw_peak", "raw_level", "time", "snr", "spread", "total")),
        *((name, "i8") for name in ("frames", "live", "silent", "awake", "age", "trigger", "lead", "hold")),
        *((name, "i8") for name in ("wait", "doubtful", "slow_armed", "clipped", "damaged")),
        ("memory", "f8", 6),
        ("recent", "f8", RECENT),
    ]
)


@kernel
def _emit(out: Arrivals, count: int, channel: int, kind: int, time: float, snr: float, spread: float) -> int:
    record = out[count]
    record.sensor, record.kind, record.time, record.snr, record.spread = channel, kind, time, snr, spread
    return count + 1


@kernel
def first_rise(wave: Samples, start: int, first_end: int, end: int, noise: float) -> tuple[int, float, float]:
    """The first sample that stands out, how far before it the wave did, and the time to rise as much again."""
    first_peak, peak, peak_at = 0.0, 0.0, start
    for k in range(start, end):
        if abs(wave[k]) > peak:
            peak, peak_at = abs(wave[k]), k
        if k < first_end:
            first_peak = peak
    level = min(max(RISE_NOISE * noise, RISE_PEAK * first_peak), 0.7 * first_peak)
    k = start
    while k < end - 1 and abs(wave[k]) < level:
        k += 1
    before = wave[k - 1] if wave[k] > 0 else -wave[k - 1]
    early = (abs(wave[k]) - level) / (abs(wave[k]) - before) if k > start else 0.0
    return k, early, (peak_at - k + early) * min(0.5, level / (peak - level + 1e-30))


@kernel
def _time_onset(c: Record, s: Record, wave: Samples, base: int, now: int) -> None:
    """`wave[0]` is sample `base`, and `now` is the first sample not yet seen."""
    at, c.trigger = (c.trigger - 1) * s.frame - base, 0
    if c.doubtful or c.silent <= s.attack // 2:  # else it is the click with which a recording breaks off
        row, early, c.spread = first_rise(
            wave, max(at - c.lead * s.frame, 1), at + FIRST_PEAK * s.frame, now - base, sqrt(c.noise)
        )
        c.time, c.wait = base + row - early, s.patience * (2 if c.doubtful else 1)
        c.snr = 10.0 * log10(c.peak / max(min(c.floor, c.noise), FAINTEST) + 1.0)


@kernel
def _release(c: Record, out: Arrivals, count: int, k: int) -> int:
    waiting, c.wait = c.wait and not c.doubtful, 0
    return _emit(out, count, k, ONSET, c.time, c.snr, c.spread) if waiting else count


@kernel
def _wake(c: Record) -> None:
    """Sound after digital silence may be a clap or the start of a recording. Its decay will tell."""
    c.awake, c.age, c.hold, c.slow_armed, c.doubtful = True, 0, 0, False, True
    c.trigger, c.lead, c.peak, c.early, c.noise = c.frames, 0, 0.0, 0.0, 0.0
    c.background = c.slow = c.floor = c.raw_peak = c.raw_level = 0.0


@inlined
def _follow_background(c: Record, s: Record, energy: float) -> None:
    c.age += 1
    if c.age <= s.attack:
        c.background = c.slow = c.floor = max(c.background + (energy - c.background) / c.age, FAINTEST)
        return
    young = 1.0 / c.age
    c.background += (c.recent[(c.frames - LAG) & LAST] + FAINTEST - c.background) * max(s.follow, young)
    if c.age > RECENT:
        c.slow += (c.recent[(c.frames + 1) & LAST] + FAINTEST - c.slow) * max(s.follow / SMOOTH, young)
    # The floor falls with the background, and rises only slowly, so that a sound hardly lifts it.
    c.floor = min(c.floor * (1.0 + s.follow * FLOOR_RISE), c.background) if c.age > RECENT else c.background


@inlined
def _watch(c: Record, s: Record, energy: float, out: Arrivals, count: int, k: int) -> int:
    """Trigger, or wait while the last sound still swells."""
    smooth, lead = 0.0, 0
    for back in range(SMOOTH):
        smooth += c.recent[(c.frames - back) & LAST]
    smooth /= SMOOTH
    if (c.trigger or c.wait) and energy > PRECURSOR * c.early > 0.0:
        c.wait, lead = 0, LAG
    elif c.hold:
        c.hold = s.attack if smooth > 1.5 * c.crest else c.hold - 1
        c.crest = smooth if c.hold == s.attack else c.crest
        if not c.hold:
            c.background = max(c.background, smooth)
    elif not c.trigger:
        # While an onset waits, a new one triggers a frame late, when it shows whether that was its precursor.
        if c.wait and c.recent[(c.frames - 1) & LAST] > s.threshold * c.background:
            lead, c.noise, energy = LAG + 1, c.background, max(energy, c.recent[(c.frames - 1) & LAST])
        elif energy > s.threshold * c.background:
            lead, c.noise = LAG if c.wait <= 1 else 0, c.background
        elif c.slow_armed and smooth > s.threshold * c.slow:
            lead, c.noise = RECENT - 2, c.slow
        elif smooth < 2.0 * c.slow and c.age > RECENT:
            c.slow_armed = True
    if lead:
        count = _release(c, out, count, k)
        c.trigger, c.lead, c.peak, c.early, c.crest, c.hold = c.frames, lead, energy, 0.0, smooth, s.attack
        c.slow_armed = c.doubtful = False
    return count


@inlined
def _end_frame(c: Record, s: Record, wave: Samples, base: int, now: int, out: Arrivals, count: int, k: int) -> int:
    energy, raw = c.sum / s.frame, c.raw_sum / s.frame
    c.frames += 1
    c.silent = 0 if c.live else c.silent + 1
    c.total += c.raw_sum
    c.sum, c.raw_sum, c.live = 0.0, 0.0, 0
    c.recent[c.frames & LAST] = energy
    if not c.awake:
        if c.silent:
            return count
        _wake(c)
        count = _emit(out, count, k, LISTENING, (c.frames - 1) * s.frame - 1.0, 0.0, 0.0)
    count = _watch(c, s, energy, out, count, k)
    _follow_background(c, s, energy)
    if c.trigger:
        c.peak, c.raw_peak, c.raw_level = max(c.peak, energy), max(c.raw_peak, raw), raw
        if c.frames - c.trigger >= LAG:
            c.early = max(c.early, c.recent[(c.frames - LAG + 1) & LAST], c.recent[(c.frames - LAG) & LAST])
        if c.frames - c.trigger >= s.attack - 1:
            _time_onset(c, s, wave, base, now)
    elif c.wait == 1:
        count = _release(c, out, count, k)
    elif c.wait:
        c.wait -= 1
        c.raw_level = max(raw, 0.85 * c.raw_level)  # bridges the zero crossings of hum
        if c.doubtful and c.raw_peak > max(AUDIBLE, DECAY * c.raw_level):
            c.doubtful, c.snr, c.spread = False, max(c.snr, 10.0 * log10(DECAY)), 0.0
    elif c.silent >= RECENT:
        c.awake = False
        count = _emit(out, count, k, DEAF, (c.frames - RECENT) * s.frame, 0.0, 0.0)
    return count


@entry
def scan(
    channels: Records,
    settings: Records,
    sections: Sections,
    samples: Samples,
    offset: int,
    waves: Samples,
    last: bool,
    out: Arrivals,
) -> tuple[int, float]:
    """Detect in `samples`, which begin at sample `offset`. They are filtered into the end of `waves`, whose
    beginning holds the filtered samples before them. Returns the records written to `out`, and the sample before
    which no other will come.
    """
    s, rows, count = settings[0], len(samples), 0
    shift = waves.shape[1] - rows
    base, now = offset - shift, offset + rows
    settled = float(now - (RECENT + 1) * s.frame)
    for k in range(len(channels)):
        c, wave, row = channels[k], waves[k], 0
        while row < rows:
            end = min((c.frames + 1) * s.frame - offset, rows)
            band_pass(c, sections, samples, k, row, end, wave, shift)
            row = end
            if offset + row == (c.frames + 1) * s.frame:
                count = _end_frame(c, s, wave, base, offset + row, out, count, k)
        if last and c.awake:
            if offset + rows > c.frames * s.frame:
                count = _end_frame(c, s, wave, base, now, out, count, k)
            if c.trigger:
                _time_onset(c, s, wave, base, now)
            count = _emit(out, _release(c, out, count, k), k, DEAF, now, 0.0, 0.0)
        elif c.trigger:
            settled = min(settled, (c.trigger - 1 - c.lead) * s.frame - 1.0)
        elif c.wait:
            settled = min(settled, c.time)
    return count, settled
