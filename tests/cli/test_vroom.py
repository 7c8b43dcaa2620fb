"""VROOM's JSON, against figures worked out by hand and against VROOM itself."""

import io
import json
import random
from copy import deepcopy
from importlib.util import find_spec

import pytest

import cvrp_ray
from cvrp_ray import Break, Instance, VehicleType
from cvrp_ray.formats.vroom.files import read_response
from cvrp_ray.problem.rules import FINE_RULES

needs_vroom = pytest.mark.skipif(not find_spec("vroom"), reason="needs pyvroom")
LINE = [[100 * abs(i - j) for j in range(4)] for i in range(4)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def ours(call):
    def answer(request, *flags):
        code, out, _ = call("vroom", json.dumps(request), *flags)
        assert json.loads(out)["code"] == code
        return json.loads(out)

    return answer


@pytest.fixture
def theirs(folder):
    def answer(request, *flags):
        import vroom

        (folder / "in.json").write_text(json.dumps(request))
        vroom.main(["vroom", "-i", "in.json", "-o", "out.json", "-t", "1", *flags])
        return json.loads((folder / "out.json").read_text())

    return answer


def small(vehicle=(), job=(), roads=(), **more):
    return {
        "vehicles": [{"id": 1, "start_index": 0, "end_index": 0} | dict(vehicle)],
        "jobs": [{"id": 5, "location_index": 1} | dict(job)],
        "matrices": {"car": {"durations": LINE} | dict(roads)},
    } | more


def drawn(seed):
    """Every key that a plan depends on, among four places that tasks and vehicles share."""
    rng = random.Random(seed)

    def table(most):
        return [[rng.randint(most // 3, most) * (i != j) for j in range(4)] for i in range(4)]

    def task(number):
        opens = rng.randrange(0, 3000, 100)
        return {
            "id": number,
            "location_index": rng.randrange(4),
            "setup": rng.choice([0, 60]),
            "service": rng.randint(0, 300),
            "setup_per_type": {"bike": 20},
            "service_per_type": {"van": rng.randint(0, 400)},
            "time_windows": [[opens, opens + 900], [opens + 1500, opens + 2500]],
        }

    def order():
        return {"priority": rng.choice([0, 0, 4]), "skills": rng.sample([1, 2], rng.randint(0, 1))}

    pause = {"id": 3, "service": 200, "time_windows": [[900, 1000], [2000, 3500]], "max_load": [5]}
    van = {"id": 1, "type": "van", "start_index": 0, "end_index": 0, "capacity": [9], "skills": [1]}
    van |= {"speed_factor": rng.choice([0.7, 1.3]), "time_window": [100, 5000], "breaks": [pause]}
    van |= {"costs": {"fixed": 50, "per_hour": 2500, "per_km": 40, "per_task_hour": 700}}
    bike = {"id": 2, "type": "bike", "profile": "bike", "capacity": [5], "skills": [2]}
    bike |= {rng.choice(["start_index", "end_index"]): 2, "max_tasks": 3, "max_travel_time": 1500}
    roads = {name: {"durations": table(600), "distances": table(5000)} for name in ("car", "bike")}
    roads["bike"] |= {"costs": table(900)} if seed % 2 else {}
    goods = [{"delivery": [rng.randint(0, 4)], "pickup": [rng.randint(0, 2)]} for _ in range(4)]
    return {
        "vehicles": [van | {"max_distance": 14_000}, bike],
        "jobs": [task(k) | order() | each for k, each in enumerate(goods)],
        "shipments": [{"amount": [2], "pickup": task(0), "delivery": task(0)} | order()],
        "matrices": roads,
    }


def with_steps(request, response):
    steps = {route["vehicle"]: route["steps"] for route in response["routes"]}
    request = deepcopy(request)
    for vehicle in (vehicle for vehicle in request["vehicles"] if vehicle["id"] in steps):
        own = steps[vehicle["id"]]
        vehicle["steps"] = [{key: s[key] for key in ("type", "id") if key in s} for s in own]
    return request


def totals(response):
    keys = ("cost", "setup", "service", "duration", "distance", "priority", "delivery", "pickup")
    return [[each[key] for key in keys] for each in (response["summary"], *response["routes"])]


def nearly(response):
    """With a speed factor, VROOM's own two modes cut the seconds of a route differently."""
    return [
        [pytest.approx(cost, abs=2), *times, pytest.approx(duration, abs=2), *rest]
        for cost, *times, duration, rest in ((*row[:4], row[4:]) for row in totals(response))
    ]


def missed(step):
    return sorted(violation["cause"] for violation in step["violations"])


@needs_vroom
@pytest.mark.parametrize("seed", range(10))
def test_each_program_accepts_the_others_plan_at_its_cost_and_none_beats_a_proof(
    seed, ours, theirs
):
    request = drawn(seed)
    own, other = ours(request, "-l", "20", "-t", "1"), theirs(request)
    checked = theirs(with_steps(request, own), "-c")
    assert totals(checked) == nearly(own) and checked["summary"]["violations"] == []
    for route, same in zip(own["routes"], checked["routes"], strict=True):
        assert route.keys() == same.keys()
        assert [step.keys() for step in route["steps"]] == [step.keys() for step in same["steps"]]
    checked = ours(with_steps(request, other), "-c")
    assert totals(checked) == nearly(other) and checked["summary"]["violations"] == []
    assert checked["unassigned"] == sorted(other["unassigned"], key=checked["unassigned"].index)

    def rank(summary, slack=0):
        return -summary["priority"], summary["unassigned"], summary["cost"] + slack

    assert own["cvrp_ray"]["status"] == "optimal"
    assert rank(own["summary"]) <= rank(other["summary"], slack=4)  # routes' costs are rounded


@needs_vroom
@pytest.mark.parametrize("seed", range(8))
def test_plan_mode_finds_the_violations_that_vroom_does(seed, ours, theirs):
    request, rng = drawn(seed), random.Random(seed)
    steps = [{"type": "job", "id": k} for k in range(4)]
    steps += [{"type": end, "id": 0} for end in ("pickup", "delivery")]
    steps += [{"type": "break", "id": 3}] * (seed % 4 == 0)
    request["vehicles"][seed % 2]["steps"] = rng.sample(steps, len(steps) - (seed % 3 == 0))
    own, other = ours(request, "-c"), theirs(request, "-c")
    assert totals(own) == nearly(other) and missed(own["summary"])

    def untimed(step):
        return [cause for cause in missed(step) if cause not in ("delay", "lead_time")]

    def seconds(response):
        return sum(each.get("duration", 0) for each in response["summary"]["violations"])

    [route], [same] = own["routes"], other["routes"]
    assert [*map(untimed, [route, *route["steps"]])] == [*map(untimed, [same, *same["steps"]])]
    assert [step["load"] for step in route["steps"]] == [step["load"] for step in same["steps"]]
    assert seconds(own) == pytest.approx(seconds(other), abs=len(steps))


def test_a_response_by_hand(ours):
    pause = {"id": 7, "service": 50, "time_windows": [[450, 480]], "description": "=tea"}
    vehicle = {"capacity": [5], "breaks": [pause], "costs": {"fixed": 10, "per_task_hour": 7200}}
    job = {"amount": [2], "setup": 5, "service": 10, "time_windows": [[500, 900]]}
    request = small(vehicle, job | {"description": "<b>\ud800"})
    request["jobs"].append({"id": 6, "location_index": 2, "delivery": [9], "priority": 3})
    response = ours(request)
    [route] = response["routes"]
    assert [(s["type"], s["arrival"], s["duration"], s["load"]) for s in route["steps"]] == [
        ("start", 350, 0, [2]),
        ("break", 450, 100, [2]),
        ("job", 500, 100, [0]),
        ("end", 615, 200, [0]),
    ]
    assert [step.get("description") for step in route["steps"]] == [None, "=tea", "<b>\ud800", None]
    assert response["unassigned"] == [{"type": "job", "id": 6, "location_index": 2}]
    assert response["summary"]["cost"] == response["cvrp_ray"]["cost"] == 10 + 200 + 2 * 65


def test_timestamps_fixed_times_and_limits_of_nothing(ours):
    noon = 1_790_000_000
    steps = [{"type": "start", "service_at": noon}, {"type": "job", "id": 5}]
    request = small({"steps": steps}, {"time_windows": [[noon, noon + 70]]})
    [route] = ours(request, "-c")["routes"]
    assert route["violations"] == [{"cause": "delay", "duration": 30}]
    assert [step["arrival"] - noon for step in route["steps"]] == [0, 100, 200]
    steps[1]["service_before"] = noon + 99
    assert "vehicles[0].steps: There is too little time" in ours(request, "-c")["error"]
    idle = small({"max_travel_time": 0, "breaks": [{"id": 1}]})
    idle["jobs"].append({"id": 6, "location_index": 0, "setup": 9})
    assert [ours(idle)["summary"][key] for key in ("unassigned", "cost", "setup")] == [1, 0, 0]


@pytest.mark.parametrize(
    ("faulty", "says"),
    [
        ([], "must be an object"),
        ({"jobs": []}, "vehicles is missing"),
        (small(jobs=[]), "have 0 tasks"),
        (small(job={"service": 1.5}), "jobs[0].service is 1.5"),
        (small(job={"priority": True}), "jobs[0].priority is true"),
        (small(job={"delivery": [1]}), "jobs[0].delivery has 1 numbers"),
        (small(job={"location_index": 4}), "jobs[0].location_index is 4"),
        (small(job={"time_windows": [[5, 9], [9, 12]]}), "jobs[0].time_windows has the windows"),
        (small(jobs=[{"id": 1, "location": [1, 2]}]), "jobs[0].location_index is missing"),
        (small(jobs=[{"id": 1, "location_index": 1}] * 2), "jobs[1].id is 1"),
        (small(shipments=[{"pickup": {"id": 1}}]), "shipments[0].delivery is missing"),
        (small(vehicles=[{"id": 1}]), "vehicles[0] needs a start or an end"),
        (small({"speed_factor": 6}), "vehicles[0].speed_factor is 6"),
        (small({"costs": {"per_km": 1}}), "vehicles[0].start is missing"),
        (small({"costs": {"per_hour": 1}}, roads={"costs": LINE}), "vehicles[0]: costs.per_hour"),
        (small({"max_distance": 9}, roads={"costs": LINE, "distances": LINE}), "cannot honour"),
        (small({"time_window": [0, 9], "breaks": [{"id": 1, "service": 10}]}), "breaks[0] does"),
        (small({"steps": [{"type": "job", "id": 4}]}), "vehicles[0].steps[0].id must be"),
        (small({"steps": [{"type": "job", "id": 5}], "max_travel_time": 9}), "steps: The route"),
        (small(roads={"durations": [[0, 1], [1]]}), "matrices.car.durations[1] is a list of 1"),
        (small(roads={"durations": [[0, None], [1, 0]]}), "matrices.car.durations[0][1] is null"),
        (small(options=json.loads("[" * 40 + "]" * 40)), "options is nested more than 32"),
    ],
)
def test_a_bad_request_gets_code_2_and_the_path(ours, faulty, says):
    response = ours(faulty)
    assert response["code"] == 2 and says in response["error"]


def test_streams_files_flags_and_warnings(call, ours, monkeypatch, folder):
    request = small(job={"servce": 5}, options={"g": True})
    request["matrix"] = request.pop("matrices")["car"]["durations"]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(request).encode())))
    code, out, log = call("vroom", "-o", "out.json", "-x", "1", "-r", "ors")
    assert (code, out) == (0, "") and log.count("\n") == 1 and "Did you mean 'service'?" in log
    assert json.loads((folder / "out.json").read_text())["summary"]["cost"] == 200
    for flags in (["-i", "none.json"], ["-l", "soon"], ["-r", "x"], ["-g"]):
        assert ours(small(), *flags)["code"] == 2
    for text in ("{", "[" * 100_000, '{"jobs": 1, "jobs": 2}'):
        assert call("vroom", text)[0] == 2
    located = {"vehicles": [{"id": 1, "end": [1, 2]}], "jobs": [{"id": 1, "location": [1, 3]}]}
    assert "cannot ask valhalla" in ours(located, "-r", "valhalla")["error"]


def test_solve_gives_the_same_answer_and_sheets(call, ours, folder):
    (folder / "day.json").write_text(json.dumps(drawn(0)))
    assert call("solve", "day.json", "--output", "plan.json", "--output", "plan.html")[0] == 0
    response = json.loads((folder / "plan.json").read_text())
    assert totals(response) == totals(ours(drawn(0), "-l", "20"))
    assert cvrp_ray.read("day.json").rules >= FINE_RULES
    code, _, log = call("solve", "day.json", "--capacity", "3")
    assert code == 2 and "--capacity does not apply" in log


def test_any_other_plan_is_written_in_that_form(folder):
    van = VehicleType(
        capacity=5, count=1, max_trips=2, breaks=[Break(30, 520, 540)], shift_start=480
    )
    instance = Instance(
        coordinates=[(0, 0), (30, 0), (0, 30)], demands=[0, 4, 4], fleet=[van], clock=True
    )
    cvrp_ray.write("plan.json", instance, result := cvrp_ray.solve(instance))
    [route] = json.loads((folder / "plan.json").read_text())["routes"]
    kinds = [step["type"] for step in route["steps"] if step["type"] != "break"]
    assert kinds == ["start", "job", "reload", "job", "end"] and len(route["steps"]) == 6
    assert (route["cost"], route["duration"], route["service"]) == (120, 120 * 60, 30 * 60)
    assert [each.stops for each in read_response(folder / "plan.json", instance)] == result.routes


@needs_vroom
def test_logged_responses_are_scored_and_exported_again(call, theirs, folder):
    requests = [drawn(seed) for seed in range(3)]
    responses = [theirs(request) for request in requests]
    (logs := folder / "logs").mkdir()
    for name, lines in (("may.jsonl", requests), ("may.vroom.jsonl", responses)):
        (logs / name).write_text("\n".join(map(json.dumps, lines)))
    (logs / "settings.json").write_text('{"threads": 4}')
    assert [each.name for each in cvrp_ray.instances(logs)] == ["may-1", "may-2", "may-3"]
    assert call("add", "rows", logs, "--solver", "logged", "--instances", logs)[0] == 0
    assert call("export", "rows", "--output", "all.jsonl")[0] == 0
    assert call("export", "rows", "--output", "plans")[0] == 0
    again = [json.loads(line) for line in (folder / "all.jsonl").read_text().splitlines()]
    assert list(map(totals, again)) == list(map(totals, responses))
    assert json.loads((folder / "plans/may-2.json").read_text()) == again[1]
    (folder / "plans/may-2.json").write_text(json.dumps(again[1] | {"routes": [{"vehicle": 9}]}))
    code, out, log = call("add", "rows", "plans", "--solver", "edited")
    assert code == 1 and "2 solutions and 1 failure" in out and "routes[0]" in log


@needs_vroom
def test_vroom_as_a_method(folder):
    from cvrp_ray.adapters.vroom import search

    plain = Instance(coordinates=[(0, 0), (0.3, 0), (0.3, 0.4)], demands=[0, 1, 1], capacity=2)
    assert cvrp_ray.solve(plain, "vroom").cost == pytest.approx(1.2)
    with pytest.raises(cvrp_ray.UnsupportedError, match="a penalty"):
        search(plain.replace(penalties=5), time_limit=1, threads=1)
    for seed in range(4):
        (folder / "day.json").write_text(json.dumps(drawn(seed)))
        instance = cvrp_ray.read("day.json")
        found = search(instance, time_limit=5, threads=1)
        assert cvrp_ray.verify(instance, **found) == pytest.approx(
            cvrp_ray.solve(instance).cost, rel=0.2
        )
