"""Finds a catalogue's instance on this machine."""

import os
from pathlib import Path

from cvrp_ray.formats.catalogue import Record


def locate(record: Record) -> Path:
    return Path(os.environ.get("CVRP_RAY_DATA", ""), record.set, "Instances", record.file)
