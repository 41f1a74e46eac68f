"""Bounds on input. Each lies well above real use, and what exceeds it is refused before any work is done."""

SENSORS = 4096
SENSORS_IN_EVENT = 512  # the nearest so many take part in one event; further ones add nothing that shows
CORRELATED_SENSORS = 256  # for sustained sounds and windows, which keep each one's spectra; and in a calibration
ID_CHARACTERS = 128
COORDINATE_M = 1e8  # holds UTM and Earth-centred coordinates
TIME_S = 1e11  # the year 5138; a Unix time in milliseconds lies above it
ARRAY_FILE_BYTES = 4 << 20
TABLE_LINE_CHARACTERS = 64 << 10
WINDOWS, LABEL_CHARACTERS = 2_000_000, 1000  # in all tables of detections together; of one label
WINDOW_S, ROW_S = (
    20.0,
    3600.0,
)  # a longer row is cut into windows of the first length; one over the second gives a notice
SPECIES_CHARACTERS = 1 << 20  # of the list of species to expect
CLOCK_OFFSET_S = 1e6
CALIBRATION_ARRIVALS = 2_000_000
JOBS = 512
TRACK_CLIP_BYTES = 2 << 30  # of one track's sound, which then stops: three hours at 48 kHz
PAGE_POINTS = 200_000  # of tracks; the oldest leave, and the page says so
OPEN_TRACKS = 64  # with one more, that which has been silent for longest ends
NOTE_CHARACTERS, REVIEW_LABEL_CHARACTERS, REVIEW_BYTES = 2000, 200, 256 << 20  # of a review; and all of one log
QUEUED, QUEUED_BYTES = 10_000, 32 << 20  # alerts that wait for one receiver, and as many other messages
CREDENTIALS_CHARACTERS = 64 << 10
LOG_ROWS, LIVE_ROWS = 2_000_000, 100_000  # events and echoes on the page; the oldest leave, and it says so
PICTURE_BYTES, PICTURE_PIXELS, URL_CHARACTERS = 50 << 20, 64_000_000, 2000  # under the map
LOWEST_RATE, HERTZ = 200.0, 1e6  # of samples in memory; and the highest rate or frequency
MESSAGE_BYTES = 4 << 20  # a published message or a line of a log; the `array` message of the largest array fits
FRAME_BYTES = 1 << 20  # one report from a sensor node
ARRIVALS_PER_SENSOR_SECOND = 2000  # from a node; the detector's dead time allows fewer than half as many
