"""The onset detector for one channel, compiled. Times are sample numbers, and energies are mean squares.

A frame that rises by the threshold over the sound just before it triggers. One attack later the onset is timed at
its first rise, and after one background more it is given out, unless it has proved the mere precursor of something
far louder: crosstalk, or the ringing of a filter. A second, slower comparison catches sounds that swell.
"""

from math import asin, log10, pi, sqrt
from typing import Annotated

from soundranger.dsp.bandpass import Band, Sections, band_pass
from soundranger.flow.arrivals import DEAF, LISTENING, MASKED, ONSET, Arrival
from soundranger.jit import entry, inlined, kernel
from soundranger.numeric import Samples
from soundranger.records import Table
from soundranger.thresholds import PRECURSOR_DB

SMOOTH = 8  # frames in the slow comparison, whose background is as many times longer
LAG = 2  # frames before the present that the background leaves out, since an onset may have begun in them
RECENT = 32  # frames remembered; also how far before its trigger an onset may lie
LAST = RECENT - 1
FAINTEST = 2.0**-50  # the energy of rounding to 24 bits
RISE_NOISE, RISE_PEAK = 4.0, 0.1  # an onset is where the wave passes this many times the noise, and this of its peak
RISE_AT_MOST = 0.7  # of its peak, however loud the noise is
SWELLING = 1.5  # a sound whose smoothed energy grows by this much is still the same, and nothing else triggers
RAW_RELEASE = 0.85  # the share of the raw level that is held from frame to frame
FIRST_PEAK = 3  # frames after the trigger that count toward that peak, so that a louder echo does not
PRECURSOR = 10 ** (PRECURSOR_DB / 10)
CRACK_CYCLES = 3.0  # in a frame, or 1.5 kHz outdoors: a crack is shriller, and the air has dulled a blast far below
MASKING = 4.0  # times the noise floor: what is louder just before an onset is another sound
FLOOR_RISE = 0.02  # how much slower than the background the noise floor follows it upward
DECAY, AUDIBLE = 100.0, 1e-6  # what ends digital silence is an onset only if it dies away by this, from above that


class Settings:
    threshold: float
    follow: float  # the share by which the background moves toward each frame
    frame: int  # samples
    attack: int  # frames
    release_frames: int  # frames that a timed onset waits
    in_the_open: bool  # bullets may fly there
    sharp_only: bool  # what rises without a jump is one sound that swells, and its start no precursor


class Frames:
    """One channel's recent frame energies."""

    count: int
    silent: int  # the last so many were digital silence
    awake: bool  # the sensor counts as recording
    total: float  # raw energy since the level was last taken
    recent: Annotated[Table[float], RECENT]


class Background:
    """Running means of one channel's energy, against which an onset is measured."""

    level: float
    slow: float  # for the slow comparison
    floor: float
    age: int  # frames since the channel woke


class Onset:
    """The onset that is being timed, or that waits to be given out."""

    trigger: int  # its frame, until it is timed; else 0
    lead: int  # frames before that in which it may begin
    hold: int  # frames until another may trigger
    wait: int  # frames until it is given out
    doubtful: bool  # it ended digital silence
    masked: bool
    crack: bool  # it is as shrill as a bullet's shock wave, which a blast may follow closely
    slow_armed: bool
    noise: float  # energies: before it, its highest, that of its first frames, and its highest when smoothed
    peak: float
    early: float
    crest: float
    raw_peak: float
    raw_level: float
    time: float
    snr: float
    toa_sigma: float


class Channel:
    band: Band
    frames: Frames
    background: Background
    onset: Onset


@kernel
def _emit(out: Table[Arrival], count: int, channel: int, kind: int, time: float, snr: float, toa_sigma: float) -> int:
    """Write one arrival at `out[count]`, with its times in samples, and return the new count."""
    record = out[count]
    record.sensor, record.kind, record.time, record.snr, record.toa_sigma_s = channel, kind, time, snr, toa_sigma
    return count + 1


@kernel
def first_rise(wave: Samples, start: int, first_end: int, end: int, noise: float) -> tuple[int, float, float]:
    """Time an onset at the first sample from `start` on that stands out from the `noise` and nears its peak.

    Return that sample, the fraction of a sample by which the wave crossed the level before it, and the standard error
    in samples, which is the time that the wave takes to rise by as much again.
    """
    first_peak, peak, peak_at = 0.0, 0.0, start
    for k in range(start, end):
        if abs(wave[k]) > peak:
            peak, peak_at = abs(wave[k]), k
        if k < first_end:
            first_peak = peak
    level = min(max(RISE_NOISE * noise, RISE_PEAK * first_peak), RISE_AT_MOST * first_peak)
    k = start
    while k < end - 1 and abs(wave[k]) < level:
        k += 1
    before = wave[k - 1] if wave[k] > 0 else -wave[k - 1]
    early = (abs(wave[k]) - level) / (abs(wave[k]) - before) if k > start else 0.0
    return k, early, (peak_at - k + early) * min(0.5, level / (peak - level + 1e-30))


@kernel
def _cycles(wave: Samples, frame: int) -> float:
    """Return the rms frequency of a wave's first frame, in cycles for each frame."""
    squares = steps = FAINTEST
    for k in range(1, min(frame, len(wave))):
        squares, steps = squares + wave[k] ** 2, steps + (wave[k] - wave[k - 1]) ** 2
    return frame * asin(min(sqrt(steps / squares) / 2, 1.0)) / pi


@kernel
def _time_onset(
    settings: Settings, frames: Frames, background: Background, onset: Onset, wave: Samples, base: int, now: int
) -> None:
    """Give the triggered onset its time, standard error and SNR. `wave[0]` is sample `base`, and sample `now` is the
    first not yet seen.
    """
    at, onset.trigger = (onset.trigger - 1) * settings.frame - base, 0
    if (
        onset.doubtful or frames.silent <= settings.attack // 2
    ):  # else it is the click with which a recording breaks off
        row, early, onset.toa_sigma = first_rise(
            wave,
            max(at - onset.lead * settings.frame, 1),
            at + FIRST_PEAK * settings.frame,
            now - base,
            sqrt(onset.noise),
        )
        onset.time, onset.wait = base + row - early, settings.release_frames * (2 if onset.doubtful else 1)
        onset.crack = settings.in_the_open and _cycles(wave[row - 1 : now - base], settings.frame) > CRACK_CYCLES
        onset.masked = onset.noise > MASKING * background.floor
        onset.snr = 10.0 * log10(onset.peak / max(min(background.floor, onset.noise), FAINTEST) + 1.0)


@kernel
def _release(onset: Onset, out: Table[Arrival], count: int, k: int) -> int:
    """Give out the waiting onset, if there is one beyond doubt, and return the new count of `out`."""
    waiting, onset.wait = onset.wait and not onset.doubtful, 0
    return (
        _emit(out, count, k, MASKED if onset.masked else ONSET, onset.time, onset.snr, onset.toa_sigma)
        if waiting
        else count
    )


@kernel
def _wake(frames: Frames, background: Background, onset: Onset) -> None:
    """Begin anew after digital silence. The sound may be a clap or the start of a recording, and its decay will
    tell.
    """
    frames.awake, background.age, onset.hold, onset.slow_armed, onset.doubtful = True, 0, 0, False, True
    onset.trigger, onset.lead, onset.peak, onset.early, onset.noise = frames.count, 0, 0.0, 0.0, 0.0
    background.level = background.slow = background.floor = onset.raw_peak = onset.raw_level = 0.0


@inlined
def _follow_background(settings: Settings, frames: Frames, background: Background, energy: float) -> None:
    """Update the fast and the slow background and the noise floor with one frame's energy."""
    background.age += 1
    if background.age <= settings.attack:
        background.level = background.slow = background.floor = max(
            background.level + (energy - background.level) / background.age, FAINTEST
        )
        return
    young = 1.0 / background.age
    background.level += (frames.recent[(frames.count - LAG) & LAST] + FAINTEST - background.level) * max(
        settings.follow, young
    )
    if background.age > RECENT:
        background.slow += (frames.recent[(frames.count + 1) & LAST] + FAINTEST - background.slow) * max(
            settings.follow / SMOOTH, young
        )
    # The floor falls with the background, and rises only slowly, so that a sound hardly lifts it.
    background.floor = (
        min(background.floor * (1.0 + settings.follow * FLOOR_RISE), background.level)
        if background.age > RECENT
        else background.level
    )


@kernel
def _follow_decay(frames: Frames, background: Background) -> None:
    """Lower the background to the loudest of the last frames, so that a bullet's crack does not hide its blast."""
    loudest = FAINTEST
    for back in range(LAG, LAG + SMOOTH // 2):
        loudest = max(loudest, frames.recent[(frames.count - back) & LAST])
    background.level = min(background.level, max(loudest, MASKING * background.floor))


@inlined
def _watch(
    settings: Settings,
    frames: Frames,
    background: Background,
    onset: Onset,
    energy: float,
    out: Table[Arrival],
    count: int,
    k: int,
) -> int:
    """Trigger on this frame if it rises above a background, unless the last sound still swells. Return the new
    count.
    """
    smooth, lead = 0.0, 0
    for back in range(SMOOTH):
        smooth += frames.recent[(frames.count - back) & LAST]
    smooth /= SMOOTH
    if onset.crack and background.level > MASKING * background.floor:
        _follow_decay(frames, background)
    swelling = settings.sharp_only and not onset.trigger and energy < settings.threshold * background.level
    if (onset.trigger or onset.wait) and energy > PRECURSOR * onset.early > 0.0 and not swelling:
        onset.wait, lead = 0, LAG
    elif onset.hold:
        onset.hold = settings.attack if smooth > SWELLING * onset.crest else onset.hold - 1
        onset.crest = smooth if onset.hold == settings.attack else onset.crest
        if not onset.hold:
            background.level = max(background.level, smooth)
    elif not onset.trigger:
        # While an onset waits, a new one triggers a frame late, when it shows whether that was its precursor.
        if onset.wait and frames.recent[(frames.count - 1) & LAST] > settings.threshold * background.level:
            lead, onset.noise, energy = LAG + 1, background.level, max(energy, frames.recent[(frames.count - 1) & LAST])
        elif energy > settings.threshold * background.level:
            lead, onset.noise = LAG if onset.wait <= 1 else 0, background.level
        elif onset.slow_armed and smooth > settings.threshold * background.slow:
            lead, onset.noise = RECENT - 2, background.slow
        elif smooth < 2.0 * background.slow and background.age > RECENT:
            onset.slow_armed = True
    if lead:
        count = _release(onset, out, count, k)
        onset.trigger, onset.lead, onset.peak, onset.early, onset.crest, onset.hold = (
            frames.count,
            lead,
            energy,
            0.0,
            smooth,
            settings.attack,
        )
        onset.slow_armed = onset.doubtful = False
    return count


@inlined
def _end_frame(
    settings: Settings, channel: Channel, wave: Samples, base: int, now: int, out: Table[Arrival], count: int, k: int
) -> int:
    """Take one finished frame through all steps of the detector, and return the new count of `out`."""
    band, frames, background, onset = channel.band, channel.frames, channel.background, channel.onset
    energy, raw = band.energy / settings.frame, band.raw_energy / settings.frame
    frames.count += 1
    frames.silent = 0 if band.live else frames.silent + 1
    frames.total += band.raw_energy
    band.energy, band.raw_energy, band.live = 0.0, 0.0, False
    frames.recent[frames.count & LAST] = energy
    if not frames.awake:
        if frames.silent:
            return count
        _wake(frames, background, onset)
        count = _emit(out, count, k, LISTENING, (frames.count - 1) * settings.frame - 1.0, 0.0, 0.0)
    count = _watch(settings, frames, background, onset, energy, out, count, k)
    _follow_background(settings, frames, background, energy)
    if onset.trigger:
        onset.peak, onset.raw_peak, onset.raw_level = max(onset.peak, energy), max(onset.raw_peak, raw), raw
        if frames.count - onset.trigger >= LAG:
            onset.early = max(
                onset.early, frames.recent[(frames.count - LAG + 1) & LAST], frames.recent[(frames.count - LAG) & LAST]
            )
        if frames.count - onset.trigger >= settings.attack - 1:
            _time_onset(settings, frames, background, onset, wave, base, now)
    elif onset.wait == 1:
        count = _release(onset, out, count, k)
    elif onset.wait:
        onset.wait -= 1
        onset.raw_level = max(raw, RAW_RELEASE * onset.raw_level)  # bridges the zero crossings of hum
        if onset.doubtful and onset.raw_peak > max(AUDIBLE, DECAY * onset.raw_level):
            onset.doubtful, onset.snr, onset.toa_sigma = False, max(onset.snr, 10.0 * log10(DECAY)), 0.0
    elif frames.silent >= RECENT:
        frames.awake = False
        count = _emit(out, count, k, DEAF, (frames.count - RECENT) * settings.frame, 0.0, 0.0)
    return count


@entry
def scan(
    channels: Table[Channel],
    chosen: Table[Settings],
    sections: Sections,
    samples: Samples,
    offset: int,
    waves: Samples,
    last: bool,
    out: Table[Arrival],
) -> tuple[int, float]:
    """Detect in `samples`, which begin at sample `offset`. They are filtered into the end of `waves`, whose
    beginning holds the filtered samples before them. Returns the records written to `out`, and the sample before
    which no other will come.
    """
    settings, rows, count = chosen[0], len(samples), 0
    shift = waves.shape[1] - rows
    base, now = offset - shift, offset + rows
    settled = float(now - (RECENT + 1) * settings.frame)
    for k in range(len(channels)):
        channel, wave, row = channels[k], waves[k], 0
        frames, background, onset = channel.frames, channel.background, channel.onset
        while row < rows:
            end = min((frames.count + 1) * settings.frame - offset, rows)
            band_pass(channel.band, sections, samples, k, row, end, wave, shift)
            row = end
            if offset + row == (frames.count + 1) * settings.frame:
                count = _end_frame(settings, channel, wave, base, offset + row, out, count, k)
        if last and frames.awake:
            if offset + rows > frames.count * settings.frame:
                count = _end_frame(settings, channel, wave, base, now, out, count, k)
            if onset.trigger:
                _time_onset(settings, frames, background, onset, wave, base, now)
            count = _emit(out, _release(onset, out, count, k), k, DEAF, now, 0.0, 0.0)
        elif onset.trigger:
            settled = min(settled, (onset.trigger - 1 - onset.lead) * settings.frame - 1.0)
        elif onset.wait:
            settled = min(settled, onset.time)
    return count, settled
