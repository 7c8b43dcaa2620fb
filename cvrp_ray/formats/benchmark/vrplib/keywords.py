"""Cuts a VRPLIB file at its keywords, and refuses those whose rule is not modelled."""

import re

from cvrp_ray.formats.benchmark.blocks import Block, spaced
from cvrp_ray.formats.benchmark.vrplib.vocabulary import (
    KEYWORDS,
    REMARKS,
    SYNONYMS,
    not_modelled,
    stated_otherwise,
)
from cvrp_ray.problem.errors import InputError, listed, nearest

Blocks = dict[str, Block]
"""By keyword."""

_KEYWORD_LINE = re.compile(
    r"\n[^\S\n]*(?!(?:nan|inf|infinity)\b)([A-Za-z_]\w*)[^\S\n]*[:=]?", re.IGNORECASE
)
_OPENING = re.compile(
    r"^[^\S\n]*(?:(?:NAME|COMMENT|TYPE|DIMENSION|CAPACITY|VEHICLES|EDGE_WEIGHT_TYPE)[^\S\n]*[:=]"
    r"|DIMENSION[^\S\n]+\d|(?:NODE_COORD|EDGE_WEIGHT|DEMAND)_SECTION)",
    re.IGNORECASE | re.MULTILINE,
)
_SIGNATURE = re.compile(
    r"^[^\S\n]*(?:DIMENSION[ \t:=]+\d|EDGE_WEIGHT_|NODE_COORD_|DEMAND_SECTION)",
    re.IGNORECASE | re.MULTILINE,
)
_TYPE = re.compile(r"(?im)^[^\S\n]*TYPE[ \t]*:[ \t]*\w*VRP")
_ANY_KEYWORD = re.compile(r"(?m)^[^\S\n]*[A-Z]+_[A-Z_]+[ \t]*(?:[:\[]|$)")


def is_vrplib(text: str) -> bool:
    """Also true of formats that only borrow its header, so that `split` can say so."""
    return bool(_SIGNATURE.search(text) or (_TYPE.search(text) and _ANY_KEYWORD.search(text)))


def split(text: str, mark: str | None) -> Blocks:
    """What follows each keyword that states a rule."""
    if "#" in text:
        text = re.sub(r"(?m)^[^\S\n]*#.*", "", text)
    opening = _OPENING.search(text)
    title_end = opening.start() if opening else 0
    text = "\n" + text
    matches = list(_KEYWORD_LINE.finditer(text))
    ends = [*(match.start() for match in matches[1:]), len(text)]
    found: list[Block] = []
    line, counted = 0, 0
    for match, end in zip(matches, ends, strict=False):
        line, counted = line + text.count("\n", counted, match.end()), match.end()
        keyword = SYNONYMS.get(match[1].upper(), match[1].upper())
        block = Block(keyword, line, text[match.end() : end], mark)
        is_title = match.start() < title_end and keyword not in KEYWORDS and "_" not in keyword
        if keyword == "EOF":
            _check_nothing_follows(text[match.end() :], block)
            break
        if keyword not in REMARKS and not is_title:
            found.append(block)
    _check_format([block.name for block in found])
    blocks: Blocks = {}
    for block in found:
        _check_keyword(block, blocks)
        blocks[block.name] = block
    return blocks


def word(blocks: Blocks, keyword: str) -> str:
    """The first word of a keyword's value, in capitals. Empty if there is none."""
    found = re.search(r"\w+", blocks[keyword].text) if keyword in blocks else None
    return found[0].upper() if found else ""


def _check_format(names: list[str]) -> None:
    """Other formats borrow VRPLIB's header. Their first unknown keyword is not the fault."""
    strangers = [name[:40] for name in dict.fromkeys(names) if name not in KEYWORDS]
    if len(strangers) > 1 and not any(n in KEYWORDS and n.endswith("_SECTION") for n in names):
        raise InputError(
            "It begins like VRPLIB, but is another format: it has no NODE_COORD_SECTION or "
            f"DEMAND_SECTION, and the keywords {listed(strangers[:5])} are unknown. "
            "Convert it to VRPLIB, or to a table with a row for each stop."
        )


def _check_keyword(block: Block, earlier: Blocks) -> None:
    if block.name not in KEYWORDS:
        fault = not_modelled(block.name) or stated_otherwise(block.name)
        fault = fault or "This keyword is unknown, and may state a rule."
        hint = nearest(block.name, KEYWORDS, cutoff=0.85) or "Remove it to solve without it."
        raise InputError(f"line {block.line}, {block.name[:40]}: {fault} {hint}")
    if block.name in earlier and earlier[block.name].text.split() != block.text.split():
        raise block.fault(f"It is also on line {earlier[block.name].line}. Keep one of the two.")


def _check_nothing_follows(rest: str, end: Block) -> None:
    if re.search(rf"(?im)^[^\S\n]*(?:\w+_SECTION|(?:{'|'.join(KEYWORDS)})[^\S\n]*:)", rest):
        raise end.fault("More data follows. Keep one instance to a file, with EOF at its end.")


def with_numbers_spaced(blocks: Blocks) -> Blocks:
    """Gives all blocks the decimal mark that any section shows."""
    texts, mark = {}, None
    for name, block in blocks.items():
        if name.endswith("_SECTION"):
            texts[name], shown = spaced(block.text, block.mark)
            mark = mark or shown
    return {k: b._replace(text=texts.get(k, b.text), mark=mark) for k, b in blocks.items()}
