"""What the attention model is told about nodes and legs. Nothing here is learned.

Short distances are measured in the instance's spacing, and directions against the line from the
depot, so that the same situation looks the same in instances of any size.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from cvrp_ray.solvers.rl.problems import Problems, TimeRules, rows

NEIGHBOURS = 6
NODE_FEATURES = 14 + 4 * NEIGHBOURS
WINDOW_FEATURES = 7
LEG_FEATURES = 5
TIME_HORIZON = 16.0
"""Times further off than this, in sides of the unit square, look alike."""


class LegGeometry(NamedTuple):
    offset: Tensor  # (B, N, 2): from the nearest depot
    reach: Tensor  # (B, N): the distance to the depot
    apart: Tensor  # (B, N, N): the distance, in spacings and compressed
    legs: Tensor  # (B, LEG_FEATURES, N, N)
    mean_share: Tensor  # (B, 1): the mean demand as a part of the capacity
    influence: Tensor
    """(B, 3, N, N): how much the second node counts, for the first, as a close neighbour, and as
    demand that lies beyond it on the left and on the right."""


def compressed(values: Tensor) -> Tensor:
    """Keeps small values as they are, and takes the logarithm of large ones."""
    return values.abs().add_(1).log_().copysign_(values)


def geometry_of(problems: Problems) -> LegGeometry:
    points, fleet = problems.points, problems.fleet
    offset = points - (points[:, :1] if fleet is None else rows(points, fleet.anchor))
    reach = problems.distance[:, :, 0]
    spacing = problems.spacing[..., None]
    spacings = problems.distance / spacing
    outward = torch.nn.functional.normalize(offset, dim=-1)
    leftward = torch.stack([-outward[..., 1], outward[..., 0]], dim=-1)
    if fleet is None:
        sideways = leftward @ offset.mT / spacing
    else:
        sideways = (leftward @ points.mT - (leftward * points).sum(-1, keepdim=True)) / spacing
    customers = problems.is_customer.sum(1, keepdim=True)
    mean_share = (problems.share.sum(1, keepdim=True) / customers).clamp(min=1e-3)

    others = 1 - torch.eye(reach.shape[1], device=reach.device)
    outwards = (reach[:, None] - reach[:, :, None]) / spacing
    detour = (spacings - outwards).clamp(min=0)
    beyond = (1 + 0.25 * detour.square()) ** -2 * others * (problems.share / mean_share)[:, None]
    on_left = beyond * (2 * sideways).clamp(-20, 20).sigmoid()
    close = ((1 + spacings) ** -2).square() * others
    influence = torch.stack([close, on_left, beyond - on_left], dim=1)
    apart = (1 + spacings).log()
    legs = [
        apart - 1,
        compressed(outwards),
        compressed(sideways),
        compressed(spacings + outwards) - 1,
        3 * problems.distance.clamp(max=2),
    ]
    return LegGeometry(offset, reach, apart, torch.stack(legs, dim=1), mean_share, influence)


def surroundings(close: Tensor, left: Tensor, right: Tensor) -> list[Tensor]:
    """Turns the three sums of influence into isolation, and demand on the left and the right."""
    return [(close.clamp(min=0) + 1e-5).log() / -4, (1 + left).log(), (1 + right).log()]


def node_features(problems: Problems, geometry: LegGeometry) -> Tensor:
    """(B, N, NODE_FEATURES)"""
    share, reach = problems.share, geometry.reach
    is_customer = problems.is_customer.float()
    farther = (reach[:, None] > reach[:, :, None] + 1e-5).float() @ share[..., None]
    own = [
        1 - is_customer,
        2 * reach.clamp(max=3),
        geometry.apart[:, :, 0] - 1.5,
        3 * share,
        (share / geometry.mean_share).log1p(),
        farther[..., 0].log1p() - 1,
        (geometry.mean_share.log() + 2).expand_as(share),
        (problems.spacing.log() + 2.5).expand_as(share),
        (share.sum(1, keepdim=True).log1p() - 2).expand_as(share),
    ]
    own += surroundings(*(geometry.influence * is_customer[:, None, None]).sum(-1).unbind(1))
    around = [geometry.offset, _neighbours(problems, geometry)]
    return torch.cat([torch.stack(own, dim=-1), *around], dim=-1)


def window_features(times: TimeRules) -> Tensor:
    """(B, N, WINDOW_FEATURES)"""
    opens = as_distance(times.opens - times.opens[:, :1], times)
    closes = as_distance(times.closes - times.opens[:, :1], times)
    horizon = closes[:, :1].clamp(min=1e-3)
    features = [
        4 * (opens / horizon).clamp(max=1) - 1,
        4 * (closes / horizon).clamp(max=1) - 3,
        opens / 3,
        closes / 6,
        (closes - opens).log1p(),
        4 * as_distance(times.service, times).log1p(),
        2 / (1 + as_distance(times.route_limit, times).expand_as(opens)),
    ]
    return torch.stack(features, dim=-1)


def as_distance(duration: Tensor, times: TimeRules) -> Tensor:
    """A duration of shape (B, ...) as the distance driven in it, within the horizon."""
    speed = times.speed.view(-1, *[1] * (duration.dim() - 1))
    return (duration * speed).float().clamp(0, TIME_HORIZON)


def _neighbours(problems: Problems, geometry: LegGeometry) -> Tensor:
    """Where each node's nearest customers lie, nearest first, and what they order."""
    itself = torch.eye(geometry.reach.shape[1], device=geometry.reach.device)
    excluded = itself + ~problems.is_customer[:, None]
    # Rounded distances often tie. Left to `topk`, their order would change with the padding.
    order = torch.arange(len(itself), device=itself.device) % 64
    key = geometry.apart + 2e-5 * order + 100 * excluded
    nearest = key.topk(NEIGHBOURS, largest=False).indices
    features = [
        *(legs.gather(2, nearest) for legs in geometry.legs.unbind(1)[:3]),
        (rows(problems.share, nearest) / geometry.mean_share[..., None]).log1p() - 0.6,
    ]
    exists = excluded.gather(2, nearest) == 0
    return torch.cat([feature * exists for feature in features], dim=-1)
