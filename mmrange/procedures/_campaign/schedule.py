"""The order of a campaign's steps, how long they take, and when a person is needed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._campaign.task import Task
from mmrange.procedures._operator import Mounting
from mmrange.procedures._planning.plan import Plan, mounting_instruction


class Need(NamedTuple):
    """A time at which a person is needed."""

    due_s: float
    """From the campaign's start."""
    instruction: str


@dataclass
class Slot:
    """A step's place in time."""

    task: Task
    start_s: float
    duration_s: float = 0.0
    needs: list[Need] = field(default_factory=list)


class _Effort(NamedTuple):
    """What it takes to do a step next. The least comes first."""

    measures: bool
    changes_antenna: bool
    remounts_receiver: bool


def ordered(tasks: Mapping[str, Task], free: bool) -> list[Task]:
    """As listed, but after what each needs. If `free`, the next is the one that needs the least done by hand."""
    order = []
    mounting = Mounting()
    left = dict(tasks)
    needs = {name: task.step.needs for name, task in tasks.items()}
    while left:
        ready = [task for task in left.values() if left.keys().isdisjoint(needs[task.name])]
        # A scan that mounts nothing is of the antenna that is there at the start, so that one must stay for it.
        if any(task.plan and not task.step.mount for task in left.values()):
            ready = [task for task in ready if not (task.plan and task.step.mount)] or ready
        if free and any(task.sweeps for task in left.values()):
            ready = [task for task in ready if not task.silences_analyzer] or ready
        chosen = min(ready, key=lambda task: _effort(task, mounting)) if free else ready[0]
        order.append(chosen)
        del left[chosen.name]
        _remount_as_after(chosen, mounting)
    return order


def _effort(task: Task, mounting: Mounting) -> _Effort:
    changes_antenna = task.step.mount not in (None, mounting.antenna) or task.request is not None
    remounts_receiver = False
    if task.plan and task.plan.points[0].polarization and task.plan.manual_step_count:
        remounts_receiver = task.plan.mounting(0) != (mounting.hook_deg, mounting.polarization or "")
    return _Effort(task.measures, changes_antenna, remounts_receiver)


def _remount_as_after(task: Task, mounting: Mounting) -> None:
    if task.request:  # its standards have taken the antenna's place
        mounting.antenna = None
    elif task.step.mount:
        mounting.antenna = task.step.mount
    if task.plan and task.plan.waypoints:
        mounting.hook_deg, polarization = task.plan.mounting(-1)
        mounting.polarization = polarization or mounting.polarization


def timeline(
    order: list[Task], settings: RangeSettings, done: Collection[str], points_stored: Mapping[str, int]
) -> list[Slot]:
    """Each step's slot. Analyses count as taking no time, and an unfinished scan as what is left of it."""
    slots = []
    mounting = Mounting()
    now_s = 0.0
    by_hand_s = settings.manual_step_time
    for task in order:
        slot = Slot(task, now_s)
        slots.append(slot)
        if task.name in done or task.scan is None:
            continue
        if task.step.mount not in (None, mounting.antenna):
            slot.needs.append(Need(now_s, str(task.step.mount)))
            now_s += by_hand_s
        now_s = max(now_s, task.step.warm_up)
        if task.plan and 0 < (stored := points_stored.get(task.name, 0)) < len(task.plan.points):
            now_s = _schedule_rest(task.plan, stored, slot, now_s, settings)
        elif task.plan:
            now_s = _schedule_scan(task.plan, slot, now_s, mounting, settings)
        else:
            slot.needs.append(Need(now_s, f"Connect {task.standards} calibration standards"))
            now_s += task.standards * by_hand_s + (task.standards + 1) * task.scan.settings.sweep.duration_s
        slot.duration_s = now_s - slot.start_s
        _remount_as_after(task, mounting)
    return slots


def _schedule_scan(
    plan: Plan, slot: Slot, start_s: float, mounting: Mounting, settings: RangeSettings
) -> float:
    """Add a scan's needs to its slot, and return when it ends."""
    hook_deg, polarization = plan.mounting(0)
    steps = plan.manual_steps
    hook_is_right = hook_deg == mounting.hook_deg
    if steps and hook_is_right and polarization in ("", mounting.polarization):
        steps = steps[1:]  # the scan before has left the receiver as this one needs it
        start_s -= settings.manual_step_time
    elif plan.waypoints and not steps and not hook_is_right and len(settings.hook.offsets) > 1:
        if mounting.hook_deg is None:
            slot.needs.append(Need(start_s, "Confirm the hook"))
        else:
            slot.needs.append(Need(start_s, f"Set the hook to {hook_deg:g}°"))
            start_s += settings.manual_step_time
    slot.needs += [Need(start_s + step.due_s, step.instruction) for step in steps]
    if plan.hand_turns:
        slot.needs.append(Need(start_s, f"Turn an axis by hand {plan.hand_turns} times"))
    return start_s + plan.duration_s


def _schedule_rest(plan: Plan, stored: int, slot: Slot, start_s: float, settings: RangeSettings) -> float:
    """Likewise for a scan that resumes. Between its manual steps, all its points count as equally long."""
    steps = plan.manual_steps
    by_hand_s = settings.manual_step_time
    numbers = [0, *(step.before_point for step in steps), len(plan.points)]
    due_s = [*(step.due_s for step in steps), plan.duration_s]
    measuring_s = [0.0, *(each_s - count * by_hand_s for count, each_s in enumerate(due_s))]
    steps_past = sum(step.before_point <= stored for step in steps)
    past_s = float(np.interp(stored, numbers, measuring_s)) + steps_past * by_hand_s
    if plan.waypoints and (instruction := mounting_instruction(None, plan.points[stored], settings)):
        slot.needs.append(Need(start_s, instruction))  # a resumed run asks for its mounting again
        start_s += by_hand_s
    slot.needs += [Need(start_s + step.due_s - past_s, step.instruction) for step in steps[steps_past:]]
    if plan.hand_turns:
        slot.needs.append(Need(start_s, f"Turn an axis by hand up to {plan.hand_turns} times"))
    return start_s + plan.duration_s - past_s
