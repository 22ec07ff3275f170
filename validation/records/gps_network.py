"""GPS networks of on-off sources: sums over the counts of sources, exponents by minimisation, and plain simulation."""

import functools
import heapq
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import rel_entr
from scipy.stats import binom, multinomial

Model = dict[str, Any]
# A node and a class.
Hop = tuple[str, str]
# Each value is an array over many cases at once.
Amounts = dict[Any, Any]


def share_out(demands: list[Any], weights: list[float], capacity: float) -> list[Any]:
    """Each class gets its demand, or its weight times the level at which the node is full."""
    level: Any = 0
    for _ in demands:
        met = [demand <= weight * level for demand, weight in zip(demands, weights, strict=True)]
        spare = capacity - sum(demand * done for demand, done in zip(demands, met, strict=True))
        open_weight = sum(weight * ~np.asarray(done) for weight, done in zip(weights, met, strict=True))
        level = np.where(open_weight > 0, spare / np.maximum(open_weight, 1e-300), 1e300)
    return [np.minimum(demand, weight * level) for demand, weight in zip(demands, weights, strict=True)]


def slot(model: Model, scale: float, sent: Amounts, contents: Amounts) -> tuple[Amounts, Amounts]:
    """Each hop's loss and new content. Cycles are iterated to their fixed point."""
    routes = {name: entry["route"] for name, entry in model["classes"].items()}
    served: Amounts = {(node, name): sent[name] for name, route in routes.items() for node in route}
    demands: Amounts = {}
    for _ in range(500):
        before = dict(served)
        for node, entry in model["nodes"].items():
            names = [name for name, route in routes.items() if node in route]
            for name in names:
                place = routes[name].index(node)
                inflow = served[routes[name][place - 1], name] if place else sent[name]
                demands[node, name] = contents.get((node, name), 0) + inflow
            weights = [model["classes"][name]["weight"] for name in names]
            shares = share_out([demands[node, name] for name in names], weights, scale * entry["capacity"])
            served.update({(node, name): share for name, share in zip(names, shares, strict=True)})
        if all(np.abs(served[hop] - before[hop]).max() <= 1e-15 * scale for hop in served):
            break
    kept = {hop: np.minimum(demands[hop] - served[hop], model["nodes"][hop[0]].get("buffer", 0)) for hop in served}
    losses = {hop: demands[hop] - served[hop] - kept[hop] for hop in served}
    return {hop: loss * (loss > 1e-11 * scale) for hop, loss in losses.items()}, kept


def score(model: Model, name: str, scope: str, losses: Amounts) -> Any:
    if name == "loss_fraction":
        entry = model["classes"][scope]
        source = entry["source"]["on_off"]
        mean = model["scale"] * source["peak"] * source["on_probability"]
        return sum(losses[node, scope] for node in entry["route"]) / mean
    lost = [losses[tuple(hop.split("/"))] for hop in scope.split("+")]
    return lost[0] if name == "loss_rate" else functools.reduce(np.logical_and, [loss > 0 for loss in lost])


def sources_of(model: Model) -> dict[str, Any]:
    return {name: entry["source"]["on_off"] for name, entry in model["classes"].items()}


def lattice_sum(model: Model, name: str, scope: str) -> float:
    scale, sources = model["scale"], sources_of(model)
    counts = dict(zip(sources, np.meshgrid(*[np.arange(scale + 1)] * len(sources), sparse=True), strict=True))
    chances: Any = 1
    for key, source in sources.items():
        chances = chances * binom.pmf(counts[key], scale, source["on_probability"])
    losses, _ = slot(model, scale, {key: source["peak"] * counts[key] for key, source in sources.items()}, {})
    return float((chances * score(model, name, scope, losses)).sum())


def phase_sum(model: Model, name: str, scope: str) -> float:
    """Sources of period 3 are on in one of three slots. Every split of them runs until its queues repeat."""
    scale, sources = model["scale"], sources_of(model)
    splits = np.array([(a, b, scale - a - b) for a in range(scale + 1) for b in range(scale + 1 - a)])
    chances = multinomial.pmf(splits, scale, [1 / 3] * 3)
    which = dict(zip(sources, np.meshgrid(*[np.arange(len(splits))] * len(sources), sparse=True), strict=True))
    contents: Amounts = {}
    while True:
        before, total = contents, 0
        for phase in range(3):
            sent = {key: source["peak"] * splits[which[key], phase] for key, source in sources.items()}
            losses, contents = slot(model, scale, sent, contents)
            total = total + score(model, name, scope, losses) / 3
        if before and all(np.abs(contents[hop] - before[hop]).max() < 1e-12 for hop in contents):
            for index in which.values():
                total = total * chances[index]
            return float(np.sum(total))


def simulation(model: Model, name: str, scope: str) -> tuple[float, float]:
    """Draws the phases of periodic sources, and measures their second common period."""
    scale, sources, generator, draws = model["scale"], sources_of(model), np.random.default_rng(1), 40_000
    phases = {key: generator.uniform(0, source["period"], (draws, scale)) for key, source in sources.items()}
    common = int(np.lcm.reduce([source["period"] for source in sources.values()]))
    work = {
        key: [
            source["peak"]
            * ((phases[key] + time) % source["period"] < source["on_probability"] * source["period"]).sum(1)
            for time in range(source["period"])
        ]
        for key, source in sources.items()
    }
    contents: Amounts = {}
    means = np.zeros(draws)
    for time in range(2 * common):
        losses, contents = slot(model, scale, {key: cycle[time % len(cycle)] for key, cycle in work.items()}, contents)
        means += (time >= common) * score(model, name, scope, losses) / common
    return means.mean(), 1.96 * means.std() / np.sqrt(draws)


def exponent(model: Model, hops: list[Hop]) -> float:
    """The least Cramér cost of rates at which every one of the hops loses work, by branch and bound.

    A hop serves at most its inflow, and at most its weight times its node's level. Either it serves all its inflow, or
    it loses, has its whole share, and its node is full. Each choice is linear, so each branch is a convex program.
    """
    classes, nodes, sources = model["classes"], list(model["nodes"]), sources_of(model)
    every = [(node, name) for name, entry in classes.items() for node in entry["route"]]
    # The variables are the rates, the levels, what each hop serves, and the constant 1.
    unit = dict(zip([*classes, *nodes, *every, 1], np.eye(len(classes) + len(nodes) + len(every) + 1), strict=True))
    peaks = np.array([source["peak"] for source in sources.values()], float)
    usual = np.array([source["on_probability"] for source in sources.values()])
    room = {node: entry["capacity"] * unit[1] for node, entry in model["nodes"].items()}
    lost, unused = {}, {}
    for node, name in every:
        place = classes[name]["route"].index(node)
        lost[node, name] = unit[(classes[name]["route"][place - 1], name) if place else name] - unit[node, name]
        unused[node, name] = classes[name]["weight"] * unit[node] - unit[node, name]
        room[node] = room[node] - unit[node, name]

    def cost(point: Any) -> tuple[float, Any]:
        on = np.clip(point[: len(peaks)] / peaks, 1e-300, 1 - 1e-16)
        slope = np.log(on * (1 - usual) / ((1 - on) * usual)) / peaks
        return (rel_entr(on, usual) + rel_entr(1 - on, 1 - usual)).sum(), np.pad(slope, (0, len(point) - len(peaks)))

    def relax(losing: set[Hop], whole: set[Hop], start: Any) -> tuple[float, Any]:
        full = {node for node, _ in losing}
        zero = [unused[hop] for hop in sorted(losing)] + [lost[hop] for hop in sorted(whole)]
        zero += [room[node] for node in sorted(full)]
        # A tie is no loss, so a loss must be able to pass a small margin.
        slack = [lost[hop] - 1e-10 * unit[1] * (hop in hops) for hop in every if hop not in whole]
        slack += [unused[hop] for hop in every if hop not in losing] + [
            room[node] for node in nodes if node not in full
        ]
        limits = [
            {"type": kind, "fun": lambda x, rows=rows: rows @ np.append(x, 1), "jac": lambda _, rows=rows: rows[:, :-1]}
            for kind, rows in [("eq", np.array(zero)), ("ineq", np.array(slack))]
        ]
        bounds = [(0, top) for top in peaks] + [(0, 1e3)] * (len(start) - len(peaks))
        options = {"ftol": 1e-14, "maxiter": 300}
        found = minimize(cost, start, jac=True, bounds=bounds, constraints=limits, method="SLSQP", options=options)
        point = np.append(found.x, 1)
        feasible = np.abs(np.array(zero) @ point).max() < 1e-11 and (np.array(slack) @ point).min() > -1e-11
        return float(found.fun) if feasible else np.inf, point

    bound, point = relax(set(hops), set(), np.pad(peaks * usual, (0, len(nodes) + len(every))))
    branches, made = [(bound, 0, point, set(hops), set[Hop]())], 0
    while True:
        bound, _, point, losing, whole = heapq.heappop(branches)
        faults = {hop: min(lost[hop] @ point, max(unused[hop] @ point, room[hop[0]] @ point)) for hop in every}
        worst = max(faults, key=lambda hop: faults[hop])
        if bound == np.inf or faults[worst] < 1e-9:
            return bound
        for choice in [(losing | {worst}, whole), (losing, whole | {worst})]:
            made += 1
            bound, relaxed = relax(*choice, point[:-1])
            heapq.heappush(branches, (bound, made, relaxed, *choice))


def solve(model: Model, metric: str) -> tuple[float, float]:
    name, _, scope = metric.rstrip("]").partition("[")
    if name == "loss_exponent":
        return min(exponent(model, [(node, scope)]) for node in model["classes"][scope]["route"]), 0
    if name.endswith("exponent"):
        return exponent(model, [(hop.split("/")[0], hop.split("/")[1]) for hop in scope.split("+")]), 0
    periods = {source.get("period") for source in sources_of(model).values()}
    if periods == {None}:
        return lattice_sum(model, name, scope), 0
    return (phase_sum(model, name, scope), 0) if periods == {3} else simulation(model, name, scope)
