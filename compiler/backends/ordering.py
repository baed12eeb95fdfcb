"""Puts gates in an order that keeps few values alive, so that fewer spill out of registers."""

from collections import defaultdict
from collections.abc import Iterable, Mapping


def in_good_order(inputs: Mapping[int, set[int]], outputs: Iterable[int]) -> list[int]:
    """Depth first from each output, so that a value is made just before it is first needed.

    A gate whose inputs are ready is also taken early if it is the last to need one of them.
    """
    waiting: dict[int, set[int]] = defaultdict(set)
    for node, sources in inputs.items():
        for source in sources:
            waiting[source].add(node)
    ready: set[int] = set()
    order: list[int] = []

    def take(start: int) -> None:
        queue = [start]
        while queue:
            if (node := queue.pop()) in ready:
                continue
            order.append(node)
            ready.update([node, *inputs[node]])
            for source in inputs[node]:
                waiting[source].discard(node)
            nearby = sorted({user for n in (node, *inputs[node]) for user in waiting[n]})
            queue += [
                user
                for user in nearby
                if inputs[user] <= ready
                and any(waiting[n] == {user} and n in inputs for n in inputs[user])
            ]

    stack = sorted(outputs, reverse=True)
    while stack:
        if stack[-1] not in inputs or stack[-1] in ready:
            stack.pop()
        elif missing := [n for n in inputs[stack[-1]] if n in inputs and n not in ready]:
            stack.append(min(missing))
        else:
            take(stack.pop())
    return order
