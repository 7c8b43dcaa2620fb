"""`cluster.yaml`, and Ray's real autoscaler with a provider that starts nodes on this machine."""

import json

import pytest
import ray
import yaml
from ray.autoscaler._private.fake_multi_node.node_provider import FAKE_HEAD_NODE_ID
from ray.autoscaler._private.util import prepare_config, validate_config

from cvrp_ray import InputError, run
from tests.batch.nodes import Cluster
from tests.batch.support import QUICK, ROOT, detail, finished, free_port


def launcher_config():
    return yaml.safe_load((ROOT / "cluster.yaml").read_text())


def test_the_cluster_file_passes_rays_schema():
    config = launcher_config()
    validate_config(prepare_config(config))
    head, cpu, gpu = config["available_node_types"].values()
    assert head["resources"] == {"CPU": 0}
    assert cpu["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert (gpu["min_workers"], gpu["resources"]["GPU"]) == (0, 1)
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert all((ROOT / path).exists() for path in config["file_mounts"].values())


def test_workers_grow_from_zero_and_the_policy_asks_for_a_gpu(tmp_path):
    variables = {
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        "RAY_FAKE_CLUSTER": "1",
        "RAY_CLOUD_INSTANCE_ID": FAKE_HEAD_NODE_ID,
        "RAY_OVERRIDE_NODE_ID_FOR_TESTING": FAKE_HEAD_NODE_ID,
    }
    with Cluster(tmp_path, **variables) as cluster:
        sizes = {"ray.head.default": {"CPU": 0}, "cpu": {"CPU": 1}, "gpu": {"CPU": 1, "GPU": 1}}
        config = {
            "cluster_name": "growing",
            "max_workers": 2,
            "head_node_type": "ray.head.default",
            "provider": {
                "type": "fake_multinode",
                "gcs_address": cluster.address,
                "launch_multiple": True,
                "use_node_id_as_ip": True,
                "disable_node_updaters": True,
                "disable_launch_config_check": True,
            },
            "available_node_types": {
                name: {"resources": size, "node_config": {}, "max_workers": size["CPU"]}
                for name, size in sizes.items()
            },
            "auth": {},
            "file_mounts": {},
            "cluster_synced_files": [],
            "upscaling_speed": 1.0,
            "idle_timeout_minutes": 5,
        }
        (tmp_path / "config.json").write_text(json.dumps(config))
        cluster.start_head(
            "--num-cpus=0",
            "--include-dashboard=false",
            f"--autoscaling-config={tmp_path / 'config.json'}",
        )
        methods = QUICK | {"rl": {"symmetries": 1}}
        run("uniform:n=8,count=20", methods, out=tmp_path / "out", address=cluster.address)
        ray.init(cluster.address)
        try:
            with_gpu = {node["NodeID"] for node in ray.nodes() if "GPU" in node["Resources"]}
        finally:
            ray.shutdown()
    rows = finished(tmp_path / "out", 40)
    assert detail(rows.filter(solver="rl"), "node") == with_gpu
    assert len(detail(rows, "node")) == 2


def test_a_wrong_address_is_refused_at_once(tmp_path):
    for address in (f"127.0.0.1:{free_port()}", f"http://127.0.0.1:{free_port()}", "127.0.0.1"):
        with pytest.raises(InputError, match="HOST:PORT"):
            run("uniform:n=3", QUICK, out=tmp_path, address=address)
