"""Branch and bound, best bound first."""

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.master import MasterSolution
from cvrp_ray.solvers.cg.nodes.node import Node, OpenNode
from cvrp_ray.solvers.cg.nodes.processing import Processor


class SavedTree(NamedTuple):
    """A `Tree` as plain data."""

    kind: str
    open_nodes: list[OpenNode]
    unresolved: float
    root_bound: float | None
    nodes: int
    seconds: float


class Tree:
    def __init__(self, context: Context, kind: str, root: Node | None) -> None:
        self.context, self.kind = context, kind
        self.nodes = 0
        self._root_bound: float | None = None
        """Set once the search has left the root."""
        self.seconds = 0.0
        self.finished = False
        self.relaxed: MasterSolution | None = None
        """The latest optimum of a master."""
        self._history = [(0.0, 0.0)]
        self._processor = Processor(context, lambda: self.seconds)
        self._processor.node = root
        self._steps = self._search()
        self._waiting: list[tuple[float, int, OpenNode]] = []
        self._arrivals = itertools.count()
        self._dive: list[OpenNode] = []
        """Once the waiting nodes fill their share of the memory, new ones are searched first."""
        self._waiting_bytes = 0
        self._unresolved = math.inf
        """The least bound of the nodes that could be neither closed nor split."""

    def saved(self) -> SavedTree:
        current = [self._processor.node.saved()] if self._processor.node else []
        open_nodes = [*current, *self._dive, *(entry[2] for entry in self._waiting)]
        progress = self._unresolved, self._root_bound, self.nodes, self.seconds
        return SavedTree(self.kind, open_nodes, *progress)

    @staticmethod
    def restored(context: Context, saved: SavedTree) -> "Tree":
        tree = Tree(context, saved.kind, None)
        tree._queue(saved.open_nodes)
        tree._unresolved, tree._root_bound, tree.nodes, tree.seconds = saved[2:]
        return tree

    @property
    def bound(self) -> float:
        nodes = [self._processor.node, *self._dive, *(entry[2] for entry in self._waiting[:1])]
        return min(self._unresolved, *(node.bound for node in nodes if node), math.inf)

    @property
    def prospect(self) -> float:
        """The bound, or at the root the value of the master, which the bound follows late."""
        relaxed = self.relaxed
        if self.branched or relaxed is None or relaxed.value > self.context.cutoff:
            return self.bound
        return relaxed.value

    @property
    def branched(self) -> bool:
        return self._root_bound is not None

    @property
    def root_bound(self) -> float:
        return self.bound if self._root_bound is None else self._root_bound

    def step(self) -> None:
        """Does a short piece of the work."""
        began = time.perf_counter()
        self.finished = next(self._steps, True) is True
        self.relaxed = getattr(self._processor.node, "relaxed", self.relaxed)
        self.seconds += time.perf_counter() - began
        if self.seconds > 1.1 * self._history[-1][0]:
            self._history.append((self.seconds, self.bound))

    def quadruplings_left(self) -> float:
        """How often the time must yet grow fourfold, if each time gains what the last did."""
        earlier = max(point for point in self._history if point[0] <= self.seconds / 4)[1]
        return max(self.context.cutoff - self.bound, 0.0) / max(self.bound - earlier, 1e-9)

    def _search(self) -> Iterator[None]:
        processor = self._processor
        while processor.node or self._dive or self._waiting:
            if processor.node is None:
                saved = self._dive[-1] if self._dive else self._waiting[0][2]
                if saved.bound <= self.context.cutoff:
                    processor.node = processor.opened(saved)
                self._drop_next()  # only now, or a fault in opening would take it out of the bound
            if (node := processor.node) is None:
                continue
            node.number = self.nodes = self.nodes + 1
            bound, children = yield from processor.process(node)
            if bound <= self.context.cutoff and not children:
                self._unresolved = min(self._unresolved, bound)
            if not node.depth:
                self._root_bound = bound
            self._queue(children)
            self.relaxed, processor.node = getattr(processor.node, "relaxed", self.relaxed), None
            yield

    def _queue(self, children: list[OpenNode]) -> None:
        for child in children:
            if self._waiting_bytes > self.context.memory // 4:
                self._dive.append(child)
            else:
                heapq.heappush(self._waiting, (child.bound, next(self._arrivals), child))
                self._waiting_bytes += child.bytes

    def _drop_next(self) -> None:
        if self._dive:
            self._dive.pop()
        else:
            self._waiting_bytes -= heapq.heappop(self._waiting)[2].bytes
