import os
import subprocess
import sys

from tests.manual import ROOT


def test_of_two_workers_with_a_cold_cache_one_compiles_and_the_other_loads(tmp_path):
    command = [sys.executable, "-c", "from tests.batch.tiny_kernel import main; main()"]
    settings = {"cwd": ROOT, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    workers = [subprocess.Popen(command, **settings, **pipes) for _ in range(2)]
    assert [worker.stdout.readline() for worker in workers] == ["tests.batch.tiny_kernel\n"] * 2
    for worker in workers:
        worker.stdin.close()
    assert sorted(worker.stdout.read() for worker in workers) == ["42 0\n", "42 1\n"]
    assert [worker.wait() for worker in workers] == [0, 0]
