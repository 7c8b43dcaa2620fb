import pytest

from cvrp_ray.cli.app import main


@pytest.fixture
def call(capfd):
    """Runs a command in this process, and returns its exit code and what it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        return end.value.code, *capfd.readouterr()

    return run
