"""The faults that users of other packages reported. Brute force stands in for the solvers."""

import json

import pytest

from cvrp_ray.formats.read import read
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from tests.formats.samples import CASES, INPUTS, refusal
from tests.whole_model import optimum

FOLDERS = {INPUTS: CASES} | {
    folder: json.loads((folder / "cases.json").read_text(encoding="utf-8"))
    for folder in map(INPUTS.with_name, ("inputs_tables", "inputs_days"))
}
REFUSED = {"next_day.csv", "unit_time_cost.csv", "cancelled.csv", "closed_hours.csv"}
"""Of the cases that may be either read or refused."""


@pytest.mark.parametrize(
    ("folder", "case"),
    [pytest.param(f, case, id=case["file"]) for f, cases in FOLDERS.items() for case in cases],
)
def test_the_file_states_the_problem_with_the_known_answer(folder, case, monkeypatch):
    monkeypatch.chdir(folder)
    path = case["file"]
    words = [word for word in case["args"] if word != "--strict"]
    flags = {f[2:].replace("-", "_"): v for f, v in zip(words[::2], words[1::2], strict=True)}
    flags["strict"] = "--strict" in case["args"]
    if path in REFUSED:
        assert any(word in refusal(path, **flags) for word in case["or_says"])
        return
    if case.get("status") == "invalid":
        message = refusal(path, **flags).removeprefix(f"{path}: ").lower()
        assert all(word in message for word in case["says"])
        return
    instance = read(path, **flags)
    if case.get("status") == "infeasible":
        assert optimum(instance) is None
        assert all(word in infeasibility_reason(instance) for word in case["says"])
    else:
        assert infeasibility_reason(instance) is None
        assert optimum(instance) == pytest.approx(case["cost"], abs=1e-6)
        if "ids" in case:
            assert list(instance.ids[1:]) == case["ids"]
