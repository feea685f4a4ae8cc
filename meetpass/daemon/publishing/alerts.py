"""Offers each alert to the dispatcher as a blockage. It is advice until it is accepted, refused or over."""

import json
from collections.abc import Iterator

from meetpass.daemon.areas import Area
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.messages.outgoing import PublishedAdvice
from meetpass.daemon.publishing.wording import in_words
from meetpass.daemon.state.situation import AlertEffect, BlockageEffect, Situation


def offered_blockages(area: Area, situation: Situation) -> Iterator[PublishedAdvice]:
    """Yield the advice for each alert whose place is not blocked for its time."""
    now_s, effects = situation.now_s, situation.effects
    for name, alert in zip(situation.ids, effects, strict=False):
        if not isinstance(alert, AlertEffect) or alert.until_s <= now_s:
            continue
        from_s = max(now_s, alert.from_s)
        blockages = (e for e in effects if isinstance(e, BlockageEffect) and e.from_s <= from_s < e.until_s)
        if not alert.zones <= frozenset().union(*(each.zones for each in blockages)):
            own = f"alert/{digest_of(name).hex()[:12]}"
            yield PublishedAdvice(
                kind="blockage_offered",
                text=f"block the line, as {in_words(area, alert, now_s)}",
                trains=[],
                decide_by=area.stamp(from_s),
                id=own,
                tentative=False,
                accept={"id": own, "time": now_s, "kind": "blockage", **json.loads(alert.blockage)},
                refuse={"id": name, "time": now_s, "kind": "clear"},
            )
