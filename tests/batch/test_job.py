"""Job files and flags. Every mistake here is refused before Ray starts or a file is written."""

import json

import pytest

from cvrp_ray import InputError, run
from cvrp_ray.batch.job.job import make_job
from cvrp_ray.cli.app import main
from tests.manual import ROOT

JOB = """
instances = ["uniform:n=5,count=3"]
out = "results/monday"
time_limit = 7
seeds = [1, 2, 1]

[solvers.cg]
lp = "highs"
time_limit = 60

[solvers.paper]
method = "ortools"
metaheuristic = "none"
seeds = [9]
"""


@pytest.fixture
def job_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "jobs").mkdir()
    path = tmp_path / "jobs" / "job.toml"
    path.write_text(JOB)
    return path


def described(job):
    return {s.label: (s.method, s.time_limit, s.seeds) for s in job.solvers}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_solver_inherits_what_it_does_not_set(job_file, encoding):
    job_file.write_text(JOB, encoding, newline="\r\n")
    job = make_job([job_file], None, {}, {})
    assert described(job) == {"cg": ("cg", 60, (1, 2)), "paper": ("ortools", 7, (9,))}
    assert (job.out, len(job.entries)) == ("results/monday", 3)


def test_flags_override_the_file(job_file):
    flags = {"time_limit": 2, "seeds": "4, 5", "out": "elsewhere", "capacity": 99, "cpus": None}
    options = {"ortools": {"first_solution": "savings"}, "mip": {"time_limit": "3"}}
    job = make_job([job_file, "uniform:n=4"], "paper, mip", options, flags)
    assert described(job) == {"paper": ("ortools", 2, (4, 5)), "mip": ("mip", 3, (4, 5))}
    assert json.loads(job.solvers[0].setup(4).options) == {
        "first_solution": "savings",
        "metaheuristic": "none",
    }
    assert [(e.load().customers, e.load().capacity) for e in job.entries] == [(4, 99)]
    assert job.out == "elsewhere"


def test_a_sweep_gives_a_label_for_each_combination_and_a_flag_takes_an_axis_away(job_file):
    sweep = "sweep = { beam_width = [1, 10, 100], time_limit = [1, 2.5] }"
    job_file.write_text(f'{JOB}\n[solvers.beam]\nmethod = "rl"\nthreads = 2\n{sweep}')
    solvers = make_job([job_file], "beam", {}, {"seeds": "1-3, 7"}).solvers
    assert len({solver.label for solver in solvers}) == 6
    last = solvers[-1]
    assert (last.label, last.seeds) == ("beam beam_width=100 time_limit=2.5", (1, 2, 3, 7))
    key = json.loads(last.setup(1).options)
    assert (last.time_limit, key["beam_width"], key["threads"]) == (2.5, 100, 2)
    (only,) = make_job([job_file], "beam", {"rl": {"beam_width": "5"}}, {"time_limit": 9}).solvers
    assert (only.label, only.time_limit, only.options.beam_width) == ("beam", 9, 5)


def test_paths_start_at_the_job_file_and_a_checkpoint_is_named_by_content(job_file, checkpoints):
    (job_file.parent / "stops.csv").write_text("id,demand\ndepot,0\nshop,1\n")
    (job_file.parent / "roads.csv").write_text(",depot,shop\ndepot,0,3\nshop,4,0\n")
    job_file.write_text(
        'instances = "stops.csv"\nmatrix = "roads.csv"\ncapacity = 5\nout = "o"\n'
        '[solvers.rl]\nmodel = "mine.safetensors"\n'
    )

    def options(content, path=job_file.parent / "mine.safetensors", **given):
        path.write_bytes(content)
        job = make_job([job_file], None, {"rl": given}, {})
        assert job.checkpoints == {"rl": content}
        assert [entry.load().matrix.tolist() for entry in job.entries] == [[[0, 3], [4, 0]]]
        return job.solvers[0].options

    first, second = checkpoints
    moved = options(first, job_file.parent.parent / "moved", model="moved")
    assert options(first) == moved != options(second)
    with pytest.raises(InputError, match=r"mine\.safetensors.*damaged"):
        options(first[:-5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_limit = 7", "timelimit = 7", "Did you mean 'time_limit'"),
        ("time_limit = 7", "capcity = 7", "Did you mean 'capacity'"),
        ("time_limit = 7", 'methods = ["cg"]', r"as in \[solvers.cg\]"),
        ("time_limit = 7", "time_limit = -1", "above 0"),
        ("time_limit = 7", "time_limit = 7 s", "not valid TOML.*line 4"),
        ("time_limit = 7", "time_limit =\N{NO-BREAK SPACE}7", r"line 4.*=\\xa07"),
        ("[1, 2, 1]", "[1, 2.5]", "seed is 2.5"),
        ("[1, 2, 1]", "[]", "seeds is empty"),
        ("[solvers.cg]", "[solver.cg]", "Did you mean 'solvers'"),
        ("[solvers.cg]", "[solvers.gc]", "Unknown method 'gc'"),
        ("[solvers.cg]", "[solvers]", r"Write \[solvers.NAME\]"),
        ("[solvers.cg]", "[[solvers.cg]]", r"Write \[solvers.NAME\]"),
        ('lp = "highs"', 'lp = "higs"', "Did you mean 'highs'"),
        ('lp = "highs"', 'out = "here"', "cg: Unknown option 'out'"),
        ("metaheuristic", "metaheuristics", "paper: .*Did you mean 'metaheuristic'"),
        ('method = "ortools"', 'methd = "ortools"', "Did you mean 'method'"),
        ('["uniform:n=5,count=3"]', "[3]", "list of text"),
        ("[1, 2, 1]", '"5-1"', "run backwards"),
        ("[1, 2, 1]", '"1-2000000000"', "more than 1,000,000 seeds"),
        ("time_limit = 7", "threads = 0", "threads is 0"),
        ('lp = "highs"', 'sweep = { lp = "highs" }', "Give a list"),
        ('lp = "highs"', "sweep = { lp = [] }", "Give a list"),
        ('lp = "highs"', 'sweep = { lpp = ["highs"] }', "Did you mean 'lp'"),
        ('lp = "highs"', 'sweep = { lp = ["highs", "higs"] }', "Did you mean 'highs'"),
        ('lp = "highs"', 'sweep = { lp = ["highs", "highs"] }', "written alike"),
        ('lp = "highs"', "sweep = { seeds = [1, 2] }", "cannot be swept"),
        ('lp = "highs"', "sweep = { time_limit = [1, 2] }", "both set and swept"),
        ('lp = "highs"', 'swep = { lp = ["highs"] }', "Did you mean 'sweep'"),
    ],
)
def test_a_mistake_in_a_job_file_is_named(job_file, old, new, message):
    job_file.write_text(JOB.replace(old, new))
    with pytest.raises(InputError, match=rf"job\.toml: .*{message}"):
        run(job_file)
    assert not (job_file.parents[1] / "results").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("jobs/job.toml --set cg.lpp=highs", "Did you mean 'lp'"),
        ("jobs/job.toml --set papr.metaheuristic=none", "Did you mean 'paper'"),
        ("jobs/job.toml --methods cg --set paper.metaheuristic=none", "solver of this run"),
        ("jobs/job.toml --methods cg,heuristc", "Did you mean 'heuristic'"),
        ("jobs/job.toml --methods rl --set rl.model=nowhere", "no checkpoint"),
        ("jobs/job.toml --seeds 1,x", "seed is 'x'"),
        ("jobs/job.toml --cpus 0", "CPUs is 0"),
        ("jobs/job.toml missing.vrp", "no such file"),
        ("jobs/job.toml --out jobs/job.toml", "Cannot write to"),
        ("jobs/job.toml other.toml", "one at a time"),
        ("missing.toml", "no such file"),
        ("uniform:n=5", "--out"),
    ],
)
def test_a_wrong_call_exits_with_2(job_file, capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        main(["run", *arguments.split()])
    assert message in capsys.readouterr().err
    assert not (job_file.parents[1] / "results").exists()


@pytest.mark.parametrize(
    ("name", "count"),
    [("paper", 10), ("exact", 74), ("x", 100), ("xml100", 10_000), ("solomon", 56)],
)
def test_the_shipped_jobs_name_their_sets(name, count):
    assert len(make_job([ROOT / "jobs" / f"{name}.toml"], None, {}, {}).entries) == count


def test_the_demo_and_the_sweep_need_no_download():
    for name in ("demo", "sweep"):
        entries = make_job([ROOT / "jobs" / f"{name}.toml"], None, {}, {}).entries
        assert next(iter(entries)).load().customers > 0
        assert all(entry.path.is_file() for entry in entries.listed)


def test_sweeps_and_seeds_have_a_joint_limit():
    sweep = {"heuristic": {"sweep": {"iterations": range(1, 101)}}}
    with pytest.raises(InputError, match="100,000,000 solves"):
        make_job(["data"], "heuristic", sweep, {"seeds": "1-1000000"})
