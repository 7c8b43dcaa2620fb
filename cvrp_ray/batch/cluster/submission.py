"""What changes when the run is the entry point of `ray job submit`."""

import json
import os
from pathlib import Path

from cvrp_ray.problem.errors import InputError, worded
from cvrp_ray.results.store.storage import Storage

_JOB_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"


def in_uploaded_folder() -> bool:
    """Whether the working folder is Ray's temporary copy of a `--working-dir`."""
    environment = json.loads(os.environ.get(_JOB_CONFIG, "{}")).get("runtime_env") or {}
    return bool(environment.get("working_dir"))


def check_lasting(storage: Storage) -> None:
    """Refuses a dataset inside the job's working folder, which Ray deletes with the job."""
    inside = storage.local and Path(storage.root).resolve().is_relative_to(Path.cwd().resolve())
    if inside and in_uploaded_folder():
        raise InputError(
            f"The output {storage.location} is inside the job's working folder, a temporary copy "
            "that Ray deletes. Give ",
            worded("{--out} an absolute path on the head node, or a URI such as s3://BUCKET/NAME."),
        )
