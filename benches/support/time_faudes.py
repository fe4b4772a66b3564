"""Composes plant.json and its fault-free part, and then times only libFAUDES's own decision."""

import json
import time
from functools import reduce

import faudes

# A source, an event and a target.
Edge = list[str]


def component(edges: list[Edge], skipped: list[str]) -> faudes.System:
    part = faudes.System()
    for state in {end for edge in edges for end in edge[::2]}:
        part.InsState(state)
        part.SetMarkedState(state)
    for event in {edge[1] for edge in edges}:
        part.InsEvent(event)
    for edge in edges:
        if edge[1] not in skipped:
            part.SetTransition(*edge)
    part.SetInitState(edges[0][0])
    return part


def parallel(left: faudes.System, right: faudes.System) -> faudes.System:
    both = faudes.System()
    faudes.Parallel(left, right, both)
    return both


def main() -> None:
    with open("plant.json") as file:
        plant = json.load(file)
    system, healthy = (
        reduce(parallel, (component(edges, skipped) for edges in plant["components"]))
        for skipped in ([], plant["faults"])
    )
    sites = faudes.EventSetVector()
    for events in plant["sites"]:
        seen = faudes.EventSet()
        for event in events:
            seen.Insert(event)
        sites.Append(seen)
    started = time.perf_counter()
    print(faudes.IsCoDiagnosable(system, healthy, sites), time.perf_counter() - started)


main()
