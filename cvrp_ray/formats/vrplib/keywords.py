"""Cuts a VRPLIB file at its keywords, and refuses those whose rule is not modelled."""

import re

from cvrp_ray.formats.blocks import Block, spaced
from cvrp_ray.problem.errors import InputError, nearest

KEYWORDS = (
    *("NAME", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME", "SCALE"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "EDGE_WEIGHT_SECTION", "NODE_COORD_SECTION"),
    *("DEMAND_SECTION", "TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION", "DEPOT_SECTION"),
    "DISPLAY_DATA_SECTION",
)
REMARKS = (
    *("COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "AUTHOR", "SOURCE", "DATE"),
    *("BEST_KNOWN", "OPTIMUM", "OPTIMAL_VALUE", "BKS"),
)
"""Keywords that state no rule."""
SYNONYMS = {
    "SALESMEN": "VEHICLES",
    "NUM_VEHICLES": "VEHICLES",
    "MAX_VEHICLES": "VEHICLES",
    "TIME_WINDOWS_SECTION": "TIME_WINDOW_SECTION",
    "SERVICE_TIMES_SECTION": "SERVICE_TIME_SECTION",
    "DEMANDS_SECTION": "DEMAND_SECTION",
}
TYPES = re.compile(r"A?D?C?VRP(TW)?")
NOT_MODELLED = {
    r"BACKHAUL|LINEHAUL|VRPM?B": "backhauls",
    r"PICKUP|PD": "pickups and deliveries",
    r"DEPOT|^MD": "several depots, or returns to reload",
    r"CAPACITY_SECTION|^HF|^HVRP|^FSM|VEHICLES_(?!MAX)": "mixed fleets",
    r"RELEASE": "release times",
    r"PRIZE": "optional customers with prizes",
    r"^C?OVRP": "open routes",
    r"^A?TSP$": "tours without demands",
    r"FIXED_EDGES|EDGE_DATA": "fixed or missing edges",
    r"DURATION": "limits on a shift that count waiting",
}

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


def is_vrplib(text: str) -> bool:
    return _SIGNATURE.search(text) is not None


def split(text: str, mark: str | None) -> dict[str, Block]:
    """What follows each keyword that states a rule."""
    if "#" in text:
        text = re.sub(r"(?m)^[^\S\n]*#.*", "", text)
    opening = _OPENING.search(text)
    title_end = opening.start() if opening else 0
    text = "\n" + text
    matches = list(_KEYWORD_LINE.finditer(text))
    ends = [*(match.start() for match in matches[1:]), len(text)]
    blocks: dict[str, Block] = {}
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
            _check_keyword(block, blocks)
            blocks[keyword] = block
    return _with_numbers_spaced(blocks)


def word(blocks: dict[str, Block], keyword: str) -> str:
    """The first word of a keyword's value, in capitals. Empty if there is none."""
    found = re.search(r"\w+", blocks[keyword].text) if keyword in blocks else None
    return found[0].upper() if found else ""


def check_type(blocks: dict[str, Block]) -> None:
    kind = word(blocks, "TYPE")
    if kind and not TYPES.fullmatch(kind):
        fault = _not_modelled(kind) or "This problem is not modelled."
        raise blocks["TYPE"].fault(
            f"It is {kind[:40]}. {fault} The types read are CVRP, ACVRP, DCVRP and VRPTW."
        )
    if kind.endswith("TW") and "TIME_WINDOW_SECTION" not in blocks:
        raise blocks["TYPE"].fault(f"{kind} needs a TIME_WINDOW_SECTION. Is the file cut short?")


def _check_keyword(block: Block, earlier: dict[str, Block]) -> None:
    if block.name not in KEYWORDS:
        fault = _not_modelled(block.name) or "This keyword is unknown, and may state a rule."
        hint = nearest(block.name, KEYWORDS, cutoff=0.85) or "Remove it to solve without it."
        raise InputError(f"line {block.line}, {block.name[:40]}: {fault} {hint}")
    if block.name in earlier and earlier[block.name].text.split() != block.text.split():
        raise block.fault(f"It is also on line {earlier[block.name].line}. Keep one of the two.")


def _check_nothing_follows(rest: str, end: Block) -> None:
    if re.search(rf"(?im)^[^\S\n]*(?:\w+_SECTION|(?:{'|'.join(KEYWORDS)})[^\S\n]*:)", rest):
        raise end.fault("More data follows. Keep one instance to a file, with EOF at its end.")


def _not_modelled(name: str) -> str | None:
    rule = next((rule for pattern, rule in NOT_MODELLED.items() if re.search(pattern, name)), None)
    return rule and f"This stands for {rule}, which are not modelled."


def _with_numbers_spaced(blocks: dict[str, Block]) -> dict[str, Block]:
    """Gives all blocks the decimal mark that any section shows."""
    texts, mark = {}, None
    for name, block in blocks.items():
        if name.endswith("_SECTION"):
            texts[name], shown = spaced(block.text, block.mark)
            mark = mark or shown
    return {k: b._replace(text=texts.get(k, b.text), mark=mark) for k, b in blocks.items()}
