"""What the cluster has."""

from typing import NamedTuple

import ray

from cvrp_ray.batch.cluster.internals import started_by_this_process


class Capacity(NamedTuple):
    nodes: tuple[str, ...]
    """The ids of those that have CPUs or GPUs."""
    cpu_nodes: int
    cpus: int
    most_cpus: int
    """Of any one node."""
    gpus: int
    cpus_beside_gpu: int
    """The fewest that a node with a GPU offers."""
    may_grow: bool
    """False for a Ray that this process started. Of another, only asking for more can tell."""


def capacity() -> Capacity:
    alive = {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}
    nodes = {name: has for name, has in alive.items() if "CPU" in has or "GPU" in has}
    cpus = [int(has.get("CPU", 0)) for has in nodes.values()]
    return Capacity(
        nodes=tuple(nodes),
        cpu_nodes=sum(map(bool, cpus)),
        cpus=sum(cpus),
        most_cpus=max(cpus, default=0),
        gpus=int(sum(has.get("GPU", 0) for has in nodes.values())),
        cpus_beside_gpu=int(
            min((h.get("CPU", 0) for h in nodes.values() if "GPU" in h), default=0)
        ),
        may_grow=not started_by_this_process(),
    )
