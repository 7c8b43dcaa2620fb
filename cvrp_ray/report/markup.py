"""Tables in Markdown and LaTeX. Whatever is in a cell stays text."""

import re
from collections.abc import Sequence

from cvrp_ray.report.columns import Table, printable

# An underscore inside a word, a closing bracket and a dot before a digit mean nothing to Markdown.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[<>|&~$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")

_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {character: "{" + character + "}" for character in "[]*"}  # else arguments of a line break
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def markdown(table: Table, notes: Sequence[str] = ()) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(_markdown_text, cells)) + " |"

    rule = "|" + "|".join("--:" if column.numeric else "---" for column in table.columns) + "|"
    lines = [line([column.heading for column in table.columns]), rule, *map(line, table.cells)]
    paragraphs = [re.sub(r"^(\s*\d*)([-+#.)=])", r"\1\\\2", _markdown_text(note)) for note in notes]
    return "\n\n".join(["\n".join(lines), *paragraphs])


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", printable(text))


def latex(table: Table, notes: Sequence[str] = ()) -> str:
    """A `tabular` for the booktabs package, with the notes in small print below it."""
    alignment = "".join("r" if column.numeric else "l" for column in table.columns)
    headings = " & ".join(_latex_text(column.heading) for column in table.columns)
    body = [
        " & ".join(map(_latex_cell, cells, (column.numeric for column in table.columns))) + r" \\"
        for cells in table.cells
    ]
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", headings + r" \\", r"\midrule"]
    lines += [*body, r"\bottomrule", r"\end{tabular}"]
    lines += [rf"\par{{\footnotesize {_latex_text(note)}}}" for note in notes]
    return "\n".join(lines)


def _latex_cell(text: str, numeric: bool) -> str:
    escaped = _latex_text(text)
    return re.sub(r"(?<!\w)-(?=\d)", "$-$", escaped) if numeric else escaped


def _latex_text(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", printable(text).translate(_LATEX_ESCAPES))
