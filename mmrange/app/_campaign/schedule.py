"""The order of a campaign's steps, how long they take, and when a person is needed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from mmrange.app._api.remembering import Mounted
from mmrange.app._campaign.steps import Task
from mmrange.data._settings.range_file import RangeSettings


@dataclass
class Slot:
    task: Task
    start_s: float
    duration_s: float = 0.0
    needs: list[tuple[float, str]] = field(default_factory=list)
    """When a person is needed, from the campaign's start, and for what."""


def ordered(tasks: Mapping[str, Task], free: bool) -> list[Task]:
    """As listed, but after what each needs. If `free`, the next is the one that needs the least done by hand."""
    order, mounted, left = list[Task](), Mounted(), dict(tasks)
    needs = {name: task.step.needs for name, task in tasks.items()}
    while left:
        ready = [task for task in left.values() if left.keys().isdisjoint(needs[task.name])]
        if any(
            task.plan and not task.step.mount for task in left.values()
        ):  # for the antenna that is there now
            ready = [task for task in ready if not (task.plan and task.step.mount)] or ready
        order.append(task := min(ready, key=lambda task: _effort(task, mounted) if free else ()))
        del left[task.name]
        _after(task, mounted)
    return order


def _effort(task: Task, mounted: Mounted) -> tuple[bool, ...]:
    first = task.plan.points[0] if task.plan else None
    antenna = task.step.mount not in (None, mounted.antenna) or task.request is not None
    turned = bool(first and first.polarization and first.mounting != (mounted.hook_deg, mounted.polarization))
    return task.measures, antenna, turned


def _after(task: Task, mounted: Mounted) -> None:
    mounted.antenna = None if task.request else task.step.mount or mounted.antenna
    if task.plan and task.plan.waypoints:
        last = task.plan.points[-1]
        mounted.hook_deg, mounted.polarization = last.hook_deg, last.polarization or mounted.polarization


def timeline(order: list[Task], settings: RangeSettings, done: Collection[str] = ()) -> list[Slot]:
    """Analyses count as taking no time, and an unfinished scan as whole."""
    slots, mounted, now_s, hand_s = [], Mounted(), 0.0, settings.manual_step_time
    for task in order:
        slots.append(slot := Slot(task, now_s))
        if task.name in done or task.scan is None:
            continue
        if task.step.mount not in (None, mounted.antenna):
            slot.needs.append((now_s, str(task.step.mount)))
            now_s += hand_s
        now_s = max(now_s, task.step.warm_up)
        if (plan := task.plan) is None:
            slot.needs.append((now_s, f"Connect {task.standards} calibration standards"))
            now_s += task.standards * hand_s + (task.standards + 1) * task.scan.settings.sweep.duration_s
        else:
            first, steps = plan.points[0], plan.manual_steps
            if (
                steps
                and first.hook_deg == mounted.hook_deg
                and first.polarization in ("", mounted.polarization)
            ):
                steps, now_s = steps[1:], now_s - hand_s
            elif (
                plan.waypoints
                and not steps
                and first.hook_deg != mounted.hook_deg
                and len(settings.hook.offsets) > 1
            ):
                slot.needs.append(
                    (
                        now_s,
                        "Confirm the hook"
                        if mounted.hook_deg is None
                        else f"Set the hook to {first.hook_deg:g}°",
                    )
                )
                now_s += hand_s * (mounted.hook_deg is not None)
            slot.needs += [(now_s + step.due_s, step.instruction) for step in steps]
            slot.needs += [(now_s, f"Turn an axis by hand {plan.hand_turns} times")] * bool(plan.hand_turns)
            now_s += plan.duration_s
        slot.duration_s = now_s - slot.start_s
        _after(task, mounted)
    return slots
