"""The order of a campaign file's steps after one has been moved. A step takes along those that work on its output."""

from mmrange.data._errors import InputError
from mmrange.data._settings.campaign_file import CampaignFile

_Needs = dict[int, set[int]]
"""For each [[step]] table, counted from 0, the tables that must be done before it."""


def order_after_move(campaign: CampaignFile, name: str, by: int) -> list[int]:
    """The tables' present places, in their new order. A move that would not change what is done when is refused."""
    if campaign.settings.order == "free":
        raise InputError(
            "This campaign chooses its own order", remedy="have its steps done as listed, in its settings"
        )
    needs: _Needs = {place: set() for place in range(len(campaign.settings.step))}
    for step in campaign.steps.values():
        place = campaign.number_of(step.name) - 1
        needs[place] |= {campaign.number_of(other) - 1 for other in step.needs} - {place}
    before = _as_done(list(needs), needs)
    start = before.index(campaign.number_of(name) - 1)
    end = _end_of_group(before, start, needs)
    if by > 0:
        if end == len(before):
            raise InputError(f"The step {name} is last already, apart from any that need it")
        first, middle, last = start, end, _end_of_group(before, end, needs)
    else:
        if start == 0:
            raise InputError(f"The step {name} is first already")
        earlier = (place for place in range(start) if _end_of_group(before, place, needs) == start)
        first, middle, last = next(earlier, start - 1), start, end
    after = _as_done(before[:first] + before[middle:last] + before[first:middle] + before[last:], needs)
    if after.index(before[start]) == start:
        raise InputError(f"The step {name} must wait for the one before it", remedy="move that one")
    return after


def _end_of_group(order: list[int], start: int, needs: _Needs) -> int:
    """Where the steps end that follow one directly, and need it or each other."""
    end = start + 1
    while end < len(order) and not needs[order[end]].isdisjoint(order[start:end]):
        end += 1
    return end


def _as_done(listed: list[int], needs: _Needs) -> list[int]:
    """As listed, but each after what it needs."""
    left = dict.fromkeys(listed)
    order = []
    while left:
        place = next((each for each in left if left.keys().isdisjoint(needs[each])), next(iter(left)))
        order.append(place)
        del left[place]
    return order
