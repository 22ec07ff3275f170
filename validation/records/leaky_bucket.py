"""The whole chain of a leaky bucket, (1) of Sohraby and Sidi, by the elimination of Grassmann, Taksar and Heyman."""

import functools
import json
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.optimize import brentq

# The queue is cut off here, far beyond anything that a recorded digit sees.
LONGEST_QUEUE = 1500

# The queue, the tokens, the phase and the source's state.
State = tuple[int, int, int, int]


def source_of(model: dict[str, Any]) -> tuple[list[list[float]], list[list[float]]]:
    """The transitions, and each state's chances of 0, 1, 2, ... cells."""
    if on_off := model["source"].get("on_off"):
        sleep = 1 / on_off["mean_on"]
        wake = sleep * on_off["on_probability"] / (1 - on_off["on_probability"])
        return [[1 - wake, wake], [sleep, 1 - sleep]], [[1.0], [0.0, 1.0]]
    modulated = model["source"]["modulated"]
    return modulated["transitions"], [batch["pmf"] for batch in modulated["batches"]]


@functools.cache
def stationary_law(described: str) -> dict[State, float]:
    model = json.loads(described)
    period, pool, (transitions, batches) = model["token_period"], model["pool"], source_of(model)
    onward: dict[State, dict[State, float]] = {}
    earlier: dict[State, set[State]] = defaultdict(set)
    pending = [(0, pool, 0, 0)]
    while pending:
        if (state := pending.pop()) in onward:
            continue
        queue, tokens, phase, source = state
        sent = int(queue > 0 and tokens > 0)
        tokens = min(pool, tokens - sent + int(phase == 0))
        onward[state] = defaultdict(float)
        for to, move in enumerate(transitions[source]):
            for cells, chance in enumerate(batches[to]):
                if move * chance > 0:
                    target = (min(queue - sent + cells, LONGEST_QUEUE), tokens, (phase + 1) % period, to)
                    onward[state][target] += move * chance
                    earlier[target].add(state)
                    pending.append(target)
    # States go from the largest deficit down. Each keeps its inflows from those that are left, over its outflow.
    order = sorted(onward, key=lambda state: (state[0] - state[1], state[0], -state[2], state[3]))
    inflows = {}
    for state in reversed(order[1:]):
        row = {to: chance for to, chance in onward.pop(state).items() if to != state}
        leaving = sum(row.values())
        inflows[state] = {come: onward[come].pop(state) / leaving for come in earlier[state] if come in onward}
        for come, share in inflows[state].items():
            for to, chance in row.items():
                onward[come][to] += share * chance
                earlier[to].add(come)
    weights = {order[0]: 1.0}
    for state in order[1:]:
        weights[state] = sum(weights[come] * share for come, share in inflows[state].items())
    total = sum(weights.values())
    return {state: weight / total for state, weight in weights.items()}


def wait_tail(model: dict[str, Any], law: dict[State, float], limit: float) -> float:
    """The cells ahead alone decide when a cell leaves, so each is followed slot by slot."""
    period, pool, (transitions, batches) = model["token_period"], model["pool"], source_of(model)

    def waits_longer(ahead: int, tokens: int, phase: int) -> bool:
        for slot in range(int(limit) + 1):
            sent = int(tokens > 0)
            ahead, tokens = ahead - sent, min(pool, tokens - sent + int((phase + slot) % period == 0))
        return ahead >= 0

    late = cells = 0.0
    for (queue, tokens, phase, source), share in law.items():
        sent = int(queue > 0 and tokens > 0)
        tokens = min(pool, tokens - sent + int(phase == 0))
        for move, batch in zip(transitions[source], batches, strict=True):
            for place in range(len(batch) - 1):
                chance = share * move * sum(batch[place + 1 :])
                cells += chance
                late += chance * waits_longer(queue - sent + place, tokens, phase + 1)
    return late / cells


def solve(model: dict[str, Any], metric: str) -> tuple[float, float]:
    name, _, argument = metric.rstrip(")").partition("(")
    transitions, batches = source_of(model)
    if name == "tail_ratio":
        # 1 / z, for the root z > 1 of spr(a(z))^period = z.
        def gap(z: float) -> float:
            generating = np.array(transitions) * [np.polyval(batch[::-1], z) for batch in batches]
            return float(model["token_period"] * np.log(max(abs(np.linalg.eigvals(generating)))) - np.log(z))

        return 1 / brentq(gap, 1.001, 10, xtol=1e-14), 0
    law = stationary_law(json.dumps(model))
    mean_queue = sum(share * state[0] for state, share in law.items())
    load = sum(share for state, share in law.items() if state[0] > 0 and state[1] > 0)
    formulas = {
        "mean_queue": lambda: mean_queue,
        # Little's law. A cell is present for one slot more than it waits.
        "mean_wait": lambda: mean_queue / load - 1,
        "queue_tail": lambda: sum(share for state, share in law.items() if state[0] > int(argument)),
        "tokens_pmf": lambda: sum(share for state, share in law.items() if state[1] == int(argument)),
        "wait_tail": lambda: wait_tail(model, law, float(argument)),
    }
    return formulas[name](), 0
