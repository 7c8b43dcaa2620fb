import ast
from collections import Counter

from tests.manual import ROOT


def test_no_class_name_means_two_things():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "cvrp_ray").rglob("*.py"))
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_private_parts_of_ray_stand_in_one_file():
    marks = ("ray._", "_system_config", "_temp_dir")
    files = (ROOT / "cvrp_ray").rglob("*.py")
    assert [f.name for f in files if any(mark in f.read_text() for mark in marks)] == [
        "internals.py"
    ]
