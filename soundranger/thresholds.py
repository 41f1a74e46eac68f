"""The thresholds that several stages share, so that they mean the same everywhere."""

GATE = 4.0  # standard errors within which two values agree; a normal error lies beyond once in 16,000
OUTLIER = 3.0  # standard errors beyond which one value among a few is taken not to belong with them
MOST = 0.75  # the share of sensors, arrivals or sounds that counts as most of them
AS_LOUD_DB = 6.0  # the rounds of a burst differ in level by less than this, and most echoes by more
PRECURSOR_DB = 4 * AS_LOUD_DB  # what is so much fainter than what follows it is crosstalk or a filter's ringing
AS_LIKELY = 3.0  # log odds within which the data do not choose between two answers: twenty to one

CONFIDENCE = 0.95  # of every region and interval that is reported
CHI_SQUARED_95 = {1: 3.8416, 2: 5.991, 3: 7.815}  # its quantile, by the degrees of freedom
Z_95 = CHI_SQUARED_95[1] ** 0.5
FULL_TURN = 360  # degrees
