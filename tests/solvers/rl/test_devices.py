"""Meta tensors hold no values, so reading one, or mixing it with a CPU tensor, is an error."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from cvrp_ray.problem import generate
from cvrp_ray.solvers.method_options import RlOptions
from cvrp_ray.solvers.rl.beam import BeamSearch
from cvrp_ray.solvers.rl.checkpoint import load_policy
from cvrp_ray.solvers.rl.devices import has_bfloat16
from cvrp_ray.solvers.rl.environment import advance, allowed_moves, start
from cvrp_ray.solvers.rl.problems import stack
from cvrp_ray.solvers.rl.solver import solve_batch
from cvrp_ray.solvers.rl.subproblem import problem_of
from cvrp_ray.training.distributions import fleets
from cvrp_ray.training.episodes import moves_at, replay
from cvrp_ray.training.optimiser import Optimiser


class NoHostTensors(TorchDispatchMode):
    """Some meta kernels overlook a CPU operand that CUDA would refuse, or would have to copy."""

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        assert all(tensor.is_meta or tensor.dim() == 0 for tensor in tensors), operator
        return operator(*args, **kwargs or {})


def instances(timed):
    rng = np.random.default_rng(0)
    plain = [generate.uchoa(customers, rng) for customers in (15, 20)]
    return [generate.with_time_windows(each, rng) for each in plain] if timed else plain


@pytest.mark.parametrize("timed", [False, True])
@torch.no_grad()
def test_a_step_never_touches_the_host(policy, timed):
    problems = stack([problem_of(instance) for instance in instances(timed)], "meta")
    search = BeamSearch(load_policy(policy.name, "meta"), problems)
    with NoHostTensors():
        search.policy.encode(problems)
        search.step(4)
        search.step(4)
        tours, _ = search.tours()
    assert tours.is_meta
    assert tours.shape == (2, 2)


@pytest.mark.parametrize("timed", [False, True])
def test_a_gradient_and_an_update_never_touch_the_host(policy, timed):
    problems = stack([problem_of(instance) for instance in instances(timed)], "meta")
    placed = load_policy(policy.name, "meta").train()
    episodes, optimiser = replay(problems, [[[1, 2, 0]]] * 2), Optimiser(placed, {})
    with NoHostTensors():
        steps = torch.zeros_like(episodes.nodes)
        encoding = placed.encode(problems)
        loss = moves_at(placed, problems, encoding, episodes, steps).log_probs.sum()
        if appraisal := placed.appraise(problems, encoding):
            memory = placed.remember(encoding, episodes.last.position, None)
            loss = loss + placed.correction(problems, appraisal, episodes.last, memory).sum()
        loss.backward()
        # Only rules on time reach all of the policy, and they keep the value network out.
        reached = [
            w
            for name, w in placed.named_parameters()
            if name.startswith("value.") != timed and not name.startswith("fleet.")
        ]
        assert all(weight.grad.is_meta for weight in reached)
        optimiser.step(1e-3)
    assert all(weight.grad is None for weight in placed.parameters())


def with_fleets(timed):
    rng = np.random.default_rng(0)
    drawn = (fleets(15, rng) for _ in range(40))
    return [problem_of(instance) for instance in drawn if instance.timed == timed][:3]


@pytest.mark.parametrize("timed", [False, True])
@torch.no_grad()
def test_a_step_with_a_fleet_never_touches_the_host(timed):
    search = BeamSearch(load_policy("attention", "meta"), stack(with_fleets(timed), "meta"))
    with NoHostTensors():
        search.policy.encode(search.problems)
        for _ in range(3):
            search.step(4)
        assert search.tours()[0].shape == (3, 3)


@torch.no_grad()
def test_a_move_with_a_fleet_is_one_graph_for_all_steps(attention):
    problems, graphs = stack(with_fleets(timed=True), "cpu"), []
    encoding, state = attention.encode(problems), start(problems, 2)

    def move(state, memory):
        allowed = allowed_moves(problems, state)
        moves = attention.moves(problems, encoding, state, memory, allowed)
        node = moves.nodes.gather(2, moves.log_probs.argmax(2, keepdim=True))[..., 0]
        return advance(problems, state, node), attention.remember(encoding, node, memory)

    def counted(graph, inputs):
        graphs.append(graph)
        return graph.forward

    compiled = torch.compile(move, backend=counted, fullgraph=True, dynamic=False)
    both = move(state, attention.remember(encoding, state.position, None))
    for _ in range(problems.most_steps):
        both = compiled(*both)
    assert len(graphs) == 1
    assert both[0].finished.all()


@pytest.mark.parametrize(("generation", "native"), [(7, False), (8, True)])
def test_emulated_bfloat16_does_not_count(monkeypatch, generation, native):
    """PyTorch's own function runs. A T4, of generation 7, can make such tensors, slowly."""
    card = SimpleNamespace(major=generation)
    monkeypatch.setattr(torch.version, "cuda", "12.8")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda device: card)
    monkeypatch.setattr(torch.cuda, "_check_bf16_tensor_supported", lambda device: True)
    assert torch.cuda.is_bf16_supported()
    assert has_bfloat16(torch.device("cuda")) is native


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
@pytest.mark.parametrize("timed", [False, True])
def test_cuda_finds_what_the_cpu_finds(policy, timed):
    on_cpu, on_gpu = (
        [r.cost for r in solve_batch(placed, instances(timed), RlOptions(), time_limit=60)]
        for placed in (policy, load_policy(policy.name, "cuda"))
    )
    assert on_gpu == pytest.approx(on_cpu, rel=0.01)
