"""Runs the examples of docs/inputs.md, and holds its tables against the code."""

import doctest
import re
import shlex
from pathlib import Path

from cvrp_ray.formats import limits
from cvrp_ray.formats.tables.names import USUAL, spellings
from tests import manual

PAGE = manual.page_text("inputs.md")


def test_the_commands_print_what_the_page_shows(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"(?s)`([\w.]+)`:\n\n```csv\n(.*?)```", PAGE):
        Path(name).write_text(content, encoding="utf-8")
    examples = re.findall(
        r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(manual.examples("inputs.md", "console"))
    )
    assert examples
    for command, shown in examples:
        program, *arguments = shlex.split(command)
        if program == "cat":
            printed = Path(*arguments).read_text(encoding="utf-8-sig")
        else:
            _, out, err = call(*arguments)
            printed = out or err
        pattern = re.sub(r"after [\d.]+ s", "after ... s", shown)
        assert doctest.OutputChecker().check_output(pattern, printed, doctest.ELLIPSIS), printed


def test_the_python_example():
    example = doctest.DocTestParser().get_doctest(
        "".join(manual.examples("inputs.md", "pycon")), {}, "inputs", None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_each_listed_heading_has_its_kind():
    table = PAGE.partition("| Kind |")[2].partition("\n\n")[0]
    listed = []
    for row in table.splitlines()[2:]:
        _, kinds, headings, *_ = row.split("|")
        for kind, group in zip(kinds.split(","), headings.split(";"), strict=True):
            listed.append(kind.strip("` "))
            usual = {name for rank in USUAL[listed[-1]] for name in rank}
            assert all(spellings(name.strip("` ")) & usual for name in group.split(",")), row
    assert sorted(listed) == sorted(USUAL)


def test_the_limits_are_those_of_the_code():
    for limit in ("MAX_NODES", "MAX_MATRIX_NODES", "MAX_TABLE_ROWS", "MAX_GENERATED"):
        assert f"| {getattr(limits, limit):,} |" in PAGE
    assert f"| {limits.MAX_FILE_BYTES // 10**6} MB |" in PAGE
