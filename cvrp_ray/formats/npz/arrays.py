"""Loads the arrays of a batch, once their headers have shown that this is safe."""

import io
import math
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.io.archive import damage_reported
from cvrp_ray.formats.io.limits import check_nodes
from cvrp_ray.formats.npz.instance import KNOWN, Arrays, instance_of
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.problem.errors import InputError, listed

SYNONYMS = {"demand_linehaul": "demand", "durations": "service_time", "loc": "locs"}


def entries_in_npz(data: bytes, path: Path, options: ReadOptions) -> list[Entry]:
    batch = _by_instance(_load(data))
    return [
        Entry(
            f"{path.stem}-{index:04}",
            partial(instance_of, {key: array[index] for key, array in batch.items()}, options),
            path,
            str(index),
        )
        for index in range(len(batch["locs"]))
    ]


def _load(data: bytes) -> Arrays:
    with damage_reported("npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        for synonym, key in SYNONYMS.items():
            if synonym in members and key in members:
                raise InputError(f"It has both {key} and {synonym}, which mean the same. Keep one.")
        members = {SYNONYMS.get(key, key): member for key, member in members.items()}
        if "locs" not in members or "demand" not in members:
            raise InputError(f"It needs the arrays locs and demand, but has {listed([*members])}.")
        if strangers := members.keys() - KNOWN:
            raise InputError(f"The array {min(strangers)} may state a rule that is not modelled.")
        return {key: _array(archive, member, key) for key, member in members.items()}


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo, key: str) -> NDArray[Any]:
    """NumPy allocates what a header claims before it reads a byte of the data."""
    with archive.open(member) as file:
        first_version = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = header(file)
        if dtype.hasobject:
            raise InputError(f"{key} is pickled, and no pickle is loaded. Save plain arrays.")
        if dtype.kind not in "biuf":
            raise InputError(f"{key} holds {dtype}, not numbers. Remove it.")
        if key == "locs" and len(shape) > 1:
            check_nodes(shape[-2])
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise InputError(
                f"{key} claims the shape {shape}, but holds only {member.file_size:,} bytes. "
                "The file is damaged: save it again."
            )
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _by_instance(batch: Arrays) -> Arrays:
    if batch["locs"].ndim == 2:
        batch = {key: array[np.newaxis] for key, array in batch.items()}
    shape = batch["locs"].shape
    if len(shape) != 3 or shape[2] != 2 or 0 in shape:
        raise InputError(f"locs has shape {shape}, but needs (instances, nodes, 2).")
    for key, array in batch.items():
        if array.size == 1:
            batch[key] = np.broadcast_to(array.ravel(), shape[:1])
        elif len(array) != shape[0]:
            raise InputError(f"{key} holds {len(array)} instances, but locs holds {shape[0]}.")
    return batch
