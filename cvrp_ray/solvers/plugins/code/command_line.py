"""The words of `method = "command"`, and the files that they name."""

import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from cvrp_ray.problem.errors import InputError, nearest
from cvrp_ray.solvers.plugins.code.bundle import Bundle, digest_of, is_installed

PLACEHOLDERS = ("instance", "solution", "folder", "time_limit", "seed", "threads")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_EXAMPLE = 'command = ["./solver", "{instance}", "{solution}"]'


@dataclass(frozen=True, eq=False)
class CommandLine:
    words: tuple[str, ...]
    bundles: dict[int, Bundle]
    """The files that travel with the command, by the position of the word that names each."""
    digest: str
    """Of those files and of the program."""

    @classmethod
    def parse(cls, given: object, folder: Path, options: Mapping[str, object]) -> Self:
        """Relative paths start at `folder`. `options` fill placeholders of their own names."""
        if not isinstance(given, list | tuple) or not given:
            raise InputError(f"Give the command as a list of words, as in {_EXAMPLE}.")
        words = tuple(map(_word, given))
        _check_placeholders(words, options)
        program = _program(words[0], folder)
        paths = {i: folder / os.path.expanduser(word) for i, word in enumerate(words)}
        files = {i: path.absolute() for i, path in paths.items() if os.path.isfile(path)}
        try:
            bundles = {i: Bundle.of(path) for i, path in (files | {0: program}).items()}
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
        digest = digest_of(*(bundle.digest().encode() for _, bundle in sorted(bundles.items())))
        if is_installed(program) or str(program.parent) in os.get_exec_path():
            del bundles[0]  # it needs the rest of its installation, so every node must have that
        return cls(words, bundles, digest)

    def filled(self, values: Mapping[str, object]) -> list[str]:
        """The words to run on this machine. A value stays within its word, whatever it holds."""
        return [
            str(bundle.folder(executable=position == 0) / bundle.main)
            if (bundle := self.bundles.get(position))
            else _PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), word)
            for position, word in enumerate(self.words)
        ]


def _word(given: object) -> str:
    if isinstance(given, os.PathLike):
        given = os.fspath(given)
    if isinstance(given, bool) or not isinstance(given, str | int | float) or "\0" in str(given):
        hint = " Was a program not found?" * (given is None)
        raise InputError(
            f"The command holds {given!r}. Each of its words is text or a number.{hint}"
        )
    return str(given)


def _check_placeholders(words: tuple[str, ...], options: Mapping[str, object]) -> None:
    """Other braces are left alone, since they may be part of a script."""
    used = {name for word in words for name in _PLACEHOLDER.findall(word)}
    for name in sorted(used - {*PLACEHOLDERS, *options}):
        if hint := nearest(name, [*PLACEHOLDERS, *options], cutoff=0.8):
            raise InputError(f"The command has the unknown placeholder {{{name}}}. {hint}")
    if unused := sorted(set(options) - used):
        raise InputError(f"Unknown option {unused[0]!r}: the command has no {{{unused[0]}}}.")
    if not used & {"instance", "folder"}:
        raise InputError(f"The command must be given the file {{instance}}, as in {_EXAMPLE}.")


def _program(word: str, folder: Path) -> Path:
    path = str((folder / os.path.expanduser(word)).absolute()) if os.sep in word else word
    if found := shutil.which(path):
        return Path(found).absolute()
    if os.sep in word and os.path.isfile(path):
        return Path(path)  # an upload may have dropped its permissions, so a copy of it is run
    hint = f" Write ./{word} for the file of that name." if os.path.isfile(folder / word) else ""
    hint = hint or (" Give each word on its own: no shell splits them." if " " in word else "")
    raise InputError(f"There is no program {word!r}.{hint}")
