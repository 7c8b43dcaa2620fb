"""The public sets for the whole model, against their published solutions."""

import pytest

from cvrp_ray import read, verify
from cvrp_ray.formats import catalogue
from cvrp_ray.formats.catalogue.download import local_copy
from cvrp_ray.formats.sol import read_solution
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason

RULES = {
    "Golden-HF": {"mixed_fleet"},
    "XH": {"mixed_fleet"},
    "Cordeau-MD": {"depots"},
    "Vidal-MDTW": {"depots", "time_windows", "max_duration"},
    "Cordeau-SDTW": {"skills", "time_windows", "max_duration"},
    "Prize-TW": {"optional_stops", "time_windows"},
    "XB": {"pickups_last"},
    "Dethloff": {"pickups"},
    "XL": set(),
    "Li-Lim": {"shipments", "time_windows"},
    "Trips-TW": {"reloads", "release_times", "time_windows"},
}


def present(group):
    found = [(record, path) for record in catalogue.select(group) if (path := local_copy(record))]
    if not found:
        pytest.skip(f"needs the set {group} under CVRP_RAY_DATA")
    return found


@pytest.mark.parametrize("group", RULES)
def test_each_file_has_its_rules_and_its_best_known_cost(group):
    for record, path in present(group):
        instance = read(f"cvrplib:{group}/{record.name}")
        assert (instance.customers, instance.best_known) == (record.customers, record.best_known)
        assert RULES[group] <= instance.rules, path
        assert infeasibility_reason(instance) is None, path


@pytest.mark.parametrize(
    "group", ["XH", "Vidal-MDTW", "Cordeau-SDTW", "Prize-TW", "XB", "Li-Lim", "Trips-TW"]
)
def test_each_published_solution_has_the_cost_that_it_states(group):
    for record, path in present(group):
        instance = read(path)
        stated = read_solution(path.parents[1] / "Solutions" / f"{record.name}.sol", instance)
        cost = verify(instance, stated.routes, stated.route_vehicles)
        # XH's costs are published to two decimals, or from distances rounded to thousandths.
        tolerance = {"XH": 2e-6, "Li-Lim": 1e-7}.get(group, 1e-12)
        assert cost == pytest.approx(record.best_known, rel=tolerance), path
        assert "different" not in stated.cost_remark(cost), path


def test_a_file_is_known_by_its_bytes_under_any_name_but_not_once_edited(write):
    record, path = present("XH")[0]
    text = path.read_text()
    assert read(write(path.read_bytes(), "renamed")).best_known == record.best_known
    assert read(write(text.replace("\n", "\r\n"), "renamed")).best_known == record.best_known
    edited = read(write(text.replace("DEMAND_SECTION", "DISTANCE: 9000\nDEMAND_SECTION")))
    assert (edited.best_known, edited.rounding) == (None, "none")
