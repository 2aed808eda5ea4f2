"""A program written against a release keeps working. Each folder here lists what one offers; never shorten a list."""

from pathlib import Path

import pytest

from tests.release.survey import take_survey

RELEASES = sorted(each.parent for each in Path(__file__).parent.glob("*/names.txt"))
TOPICS = ("names", "signatures", "results", "settings", "flags", "json")


def listed(release, topic):
    return set((release / f"{topic}.txt").read_text().splitlines())


def test_nothing_that_was_released_has_gone_and_nothing_more_is_demanded():
    """One test, since the survey is the whole cost and parallel workers would each repeat it."""
    offered, faults = take_survey(), []
    assert RELEASES
    for release in RELEASES:
        facts = set().union(*(listed(release, topic) for topic in TOPICS))
        faults += [f"Gone since {release.name}: {fact}" for fact in facts.difference(*map(offered.get, TOPICS))]
        released = {fact.partition(" takes ")[0] for fact in facts}
        demands = offered["demands"] - listed(release, "demands")
        faults += [f"New since {release.name}: {each}" for each in demands if each.partition(" needs ")[0] in released]
    if faults:
        pytest.fail("\n".join(sorted(faults)), pytrace=False)
