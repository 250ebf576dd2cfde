"""Which group of one condition is the same day or dish as which of another."""

from __future__ import annotations

import re
from collections.abc import Sequence


def matched(own: Sequence[str], theirs: Sequence[str]) -> dict[str, str]:
    """For each group that has one, its partner.

    Equal names pair. Of the rest, the words that all names of a condition share are set aside. Two then pair
    if one has all the words of the other, and neither has a second such match.

    >>> matched(["3Vcm_d1_b", "3Vcm_d2", "3Vcm_d4"], ["0Vcm_d1", "0Vcm_d2", "0Vcm_d3"])
    {'3Vcm_d1_b': '0Vcm_d1', '3Vcm_d2': '0Vcm_d2'}
    """
    pairs = {name: name for name in own if name in theirs}
    ours, others = _telling_words(own), _telling_words(theirs)
    near = [
        (name, other)
        for name, words in ours.items()
        if name not in pairs
        for other, its in others.items()
        if other not in pairs and words and its and _holds(words, its)
    ]
    firsts, seconds = [name for name, _ in near], [other for _, other in near]
    pairs |= {name: other for name, other in near if firsts.count(name) == seconds.count(other) == 1}
    return dict(sorted(pairs.items()))


def _holds(words: list[str], others: list[str]) -> bool:
    """Whether the shorter list stands in the longer, in its order and in one piece."""
    short, long = sorted((words, others), key=len)
    return any(long[start : start + len(short)] == short for start in range(len(long)))


def _telling_words(names: Sequence[str]) -> dict[str, list[str]]:
    words = {name: re.findall(r"\d{4}[-_.]\d\d[-_.]\d\d(?!\d)|[^\W_]+", name.casefold()) for name in names}
    shared = set.intersection(*map(set, words.values())) if words else set()
    return {name: [word for word in own if word not in shared] for name, own in words.items()}
