"""Each change in a node's state, as the fields of a notice."""

from collections.abc import Iterable, Sequence
from typing import Unpack

from soundranger.messages.schema import Concerning, NoticeFields, Refusal
from soundranger.network.roster import Peer

SILENT_S = 3.0  # a node is told dead after this, even while events wait longer for it
LASTING_S = 0.5  # a shorter change is not told
FORGET_S = 10.0  # a refusal that has not been repeated for so long is over
MOST_REFUSALS = 64  # at one time; further ones are only counted
LISTED = 8


class NodeNotices:
    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._told: dict[tuple[int, ...], tuple[str, float]] = {}  # each node's condition, and when it last held
        self._refusals: dict[str, tuple[str, float]] = {}
        self._pending: list[NoticeFields] = []
        self._awaiting = False

    def refusal(self, who: str, reason: str, now: float, **fields: Unpack[Concerning]) -> None:
        """Told once for as long as it goes on."""
        if who not in self._refusals and len(self._refusals) < MOST_REFUSALS:
            self._pending.append({"code": "node_refused", "text": f"refused {who}: {reason}", **fields})
        if who in self._refusals or len(self._refusals) < MOST_REFUSALS:
            self._refusals[who] = reason, now

    def refusals(self) -> list[Refusal]:
        return [{"who": who, "reason": reason} for who, (reason, _) in self._refusals.items()]

    def awaiting(self, sensors: Sequence[int]) -> None:
        """The sensors whose replay is waited for, if any."""
        if sensors and not self._awaiting:
            text = f"too few sensors have been replayed to locate anything; waiting for {self._listed(sensors)}"
            self._pending.append({"code": "node_awaited", "text": text, "sensors": [self._ids[k] for k in sensors]})
        self._awaiting = bool(sensors)

    def since_last(self, nodes: Iterable[Peer], now: float) -> list[NoticeFields]:
        notices, self._pending, before, self._told = self._pending, [], self._told, {}
        self._refusals = {who: one for who, one in self._refusals.items() if now - one[1] < FORGET_S}
        for node in nodes:
            condition, (told, held) = _condition(node, now), before.get(node.sensors, ("", now))
            if condition == told:
                held = now
            elif not told or condition in ("dead", "finished") or now - held >= LASTING_S:
                changes = ([] if told else ["joined"]) + ([] if not told and condition == "back" else [condition])
                notices += [self._notice(node, change) for change in changes if change != "refused"]  # told already
                told, held = condition, now
            self._told[node.sensors] = told, held
        return notices

    def _listed(self, sensors: Sequence[int]) -> str:
        return ", ".join(self._ids[k] for k in sensors[:LISTED]) + ", ..." * (len(sensors) > LISTED)

    def _notice(self, node: Peer, change: str) -> NoticeFields:
        delay, late = node.delay or 0.0, f"; {node.late} of its arrivals came too late" * bool(node.late)
        advice = ". Start replays together, or raise --max-wait" * (node.pace != "live")
        what = {
            "joined": "has joined",
            "back": "is well again",
            "deaf": "is deaf: it reports, but its sound card gives nothing",
            "dead": "is dead: no report comes from it",
            "finished": f"has finished{late}{advice * bool(late)}",
            "slow": f"is too far behind, and events go on without it{advice}",
            "clock": f"has a clock at least {-delay:.2f} s ahead of the collector's; check both"
            if delay < 0
            else f"has a clock about {delay:.2f} s behind the collector's, unless the network is that slow; check both",
        }[change]
        text = f"node {node.name!r} ({self._listed(node.sensors)}) {what}"
        return {
            "code": f"node_{change}",
            "text": text,
            "node": node.name,
            "sensors": [self._ids[k] for k in node.sensors],
        }


def _condition(node: Peer, now: float) -> str:
    if node.refused:
        return "refused"
    if node.state == "finished":
        return "finished"
    if node.state == "dead" or now - node.heard > SILENT_S:
        return "dead"
    return "deaf" if node.deaf else "clock" if node.clock_off else "slow" if node.state == "slow" else "back"
