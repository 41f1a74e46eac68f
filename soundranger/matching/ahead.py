"""The matcher one step ahead of the stages after it, on a thread of its own."""

from concurrent.futures import Future, ThreadPoolExecutor

from soundranger.flow.arrivals import NO_ARRIVALS, Arrivals
from soundranger.flow.sounds import Match
from soundranger.matching.matcher import Matcher
from soundranger.matching.pair import PairMatcher


class MatcherAhead:
    """Shows the matcher as it was after the last step that was asked for, though it may have begun the next.

    So nothing depends on the thread. A step that is never asked for, as when the array is amended, leaves no trace.
    """

    def __init__(self, matcher: Matcher | PairMatcher) -> None:
        self._matcher, self.horizon_s = matcher, matcher.horizon_s
        self._thread = ThreadPoolExecutor(1)  # starts with its first task, and ends with this object
        self._begun: Future[tuple[list[Match], Arrivals]] | None = None
        self._waiting, self._counts = list[Match](), dict[str, int]()

    def begin(self, arrivals: Arrivals, watermark: float) -> None:
        """Start on a step. The next call of `push` must be for this very step."""
        self._waiting, self._counts = list(self._matcher.waiting), self._matcher.counts
        self._begun = self._thread.submit(self._matcher.push, arrivals, watermark)

    def push(self, arrivals: Arrivals, watermark: float) -> tuple[list[Match], Arrivals]:
        """Return what `Matcher.push` does."""
        begun, self._begun = self._begun, None
        return begun.result() if begun else self._matcher.push(arrivals, watermark)

    def flush(self, arrivals: Arrivals = NO_ARRIVALS) -> tuple[list[Match], Arrivals]:
        """Return what `Matcher.flush` does."""
        return self._matcher.flush(arrivals)

    @property
    def waiting(self) -> list[Match]:
        """The matches that are accepted, and held until all earlier ones are."""
        return self._waiting if self._begun else self._matcher.waiting

    @property
    def counts(self) -> dict[str, int]:
        """How many arrivals, seeds and candidates were lost at each step."""
        return self._counts if self._begun else self._matcher.counts
