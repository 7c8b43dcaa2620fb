import pytest

from cvrp_ray import InputError, read
from cvrp_ray.formats import catalogue
from cvrp_ray.formats.catalogue.record import ORIGINS
from tests.formats.samples import sample


@pytest.fixture
def published(public_data):
    def text(name):
        record = catalogue.find(name)
        return (public_data / record.set / "Instances" / record.file).read_text()

    return text


def test_sets_and_instances_are_selected_in_any_case():
    assert len(catalogue.select("xml")) == 10_000
    assert [record.best_known for record in catalogue.select("p-N16-k8")] == [450]
    with pytest.raises(InputError, match="Did you mean 'Solomon'"):
        catalogue.select("Salomon")


def test_fleets_and_roundings_follow_the_set(published, write):
    conventions = {"P-n22-k8": (8, "nearest"), "X-n101-k25": (None, "nearest")}
    conventions |= {"tai100c": (None, "none"), "C101": (25, "dimacs")}
    for name, expected in conventions.items():
        instance = read(write(published(name), "renamed.txt"))
        assert (instance.vehicles, instance.rounding) == expected
        assert instance.best_known == catalogue.find(name).best_known


def test_saving_a_file_again_keeps_its_cost(published, write):
    text = published("R102").replace("\n", " \r\n").encode("utf-16")
    assert read(write(text, "R102.txt")).best_known == catalogue.find("R102").best_known


@pytest.mark.parametrize(
    ("flags", "best_known"),
    [
        ({"vehicles": 8, "rounding": "nearest", "capacity": 35}, 450),
        ({"vehicles": "unlimited"}, None),
        ({"rounding": "none"}, None),
        ({"capacity": 36}, None),
        ({"metric": "manhattan"}, None),
        ({"route_limit": 90}, None),
    ],
)
def test_flags_that_change_the_problem_lose_the_cost(public_data, flags, best_known):
    assert read("cvrplib:P-n16-k8", **flags).best_known == best_known


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("P-n16-k8", "\n2 37 52", "\n2 52 37"),
        ("P-n16-k8", "\n2 37 52", "\n2 38 52"),
        ("P-n16-k8", "EUC_2D", "CEIL_2D"),
        ("P-n16-k8", "EUC_2D", "MAN_2D"),
        ("P-n16-k8", "CAPACITY", "VEHICLES : 9\nCAPACITY"),
        ("P-n16-k8", "CAPACITY", "DISTANCE : 90\nCAPACITY"),
        ("C101", " 967 ", " 968 "),
    ],
)
def test_an_edited_file_gets_no_cost(published, write, name, old, new):
    assert old in published(name)
    assert read(write(published(name).replace(old, new), f"{name}.vrp")).best_known is None


def test_instances_with_one_fingerprint_are_told_apart(published, write):
    first, second = catalogue.find("R101"), catalogue.find("R102")
    assert first.fingerprint == second.fingerprint
    assert read(write(published("R102"), "R101.txt")).best_known == second.best_known
    assert read(write(published("R102").replace("R102", "R101"), "R101.txt")).best_known is None


def test_without_a_recorded_hash_only_the_fingerprint_of_an_untimed_set_is_trusted(
    published, write
):
    for name, trusted in (("P-n16-k8", True), ("C101", False)):
        record, text = catalogue.find(name)._replace(hash_16=""), published(name)
        instance = read(write(text))
        assert record.is_problem(instance, text)
        assert record.is_problem(instance, text + "\n") == trusted
        assert not record.is_problem(instance.replace(route_limit=999), text + "\n")


def test_other_content_under_a_public_name_gets_no_conventions(write):
    instance = read(write(sample("clean.vrp"), "P-n16-k8.vrp"))
    assert (instance.best_known, instance.vehicles) == (None, None)


def test_a_name_that_sets_share_needs_its_set_unless_it_is_on_cvrplib():
    assert [record.set for record in catalogue.select("C1_10_1")] == ["Homberger"]
    assert [record.best_known for record in catalogue.select("prize-tw/c1_10_1.vrp")] == [24539.1]
    with pytest.raises(InputError, match=r"Write .*Vidal-MDTW/PR11A"):
        catalogue.select("PR11A")
    with pytest.raises(InputError, match=r"instance of XB 'C1_10_1'"):
        catalogue.select("XB/C1_10_1")


def test_the_set_of_a_shared_name_is_told_by_its_cost_or_its_folder():
    assert catalogue.set_of("C1_10_1") == "Homberger"
    assert catalogue.set_of("C1_10_1", 24539.1) == "Prize-TW"
    assert catalogue.set_of("Prize-TW/Instances/C1_10_1") == "Prize-TW"
    assert catalogue.set_of("monday") is None


def test_every_set_has_an_origin():
    assert set(catalogue.sets()) == set(ORIGINS)


def test_a_new_rule_in_a_published_file_loses_the_cost_also_without_a_recorded_hash(
    published, write
):
    record, text = catalogue.find("P-n16-k8")._replace(hash_16=""), published("P-n16-k8")
    assert not record.is_problem(read(write(text)).replace(penalties=5), text)
