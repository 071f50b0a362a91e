"""Collects the files that are sent with a campaign's runs, as a worker may share no disk."""

from __future__ import annotations

import ast
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from testbed.campaigns.store import MANIFEST
from testbed.errors import InputError
from testbed.files.text import MEGABYTE

MOST_BYTES = 500 * MEGABYTE
"""The limit on all files of a bundle together, since they are held in memory."""
INPUTS = ".inputs"
_NEVER_PACKED = {"testbed", "devices", *sys.stdlib_module_names}


class JobBundle:
    """The grids, profiles, models and plug-ins of a campaign.

    Each file is read once, so that editing it does not change a campaign under way. A file's
    *place* is its relative path in the working folder of a run.
    """

    def __init__(self, folder: Path) -> None:
        self.roots = list(dict.fromkeys([folder, Path.cwd()]))
        self.files: dict[str, bytes] = {}
        """The content of each file, by its place."""
        self.common: list[str] = []
        """The places of the files that every run gets: plug-ins and their data."""
        self.digests: dict[str, str] = {}
        """The hash of every input, by the name that the user gave it."""
        self.sources: dict[Path, str] = {}
        self._modules: set[str] = set()

    def add_input(self, path: Path, called: str) -> str:
        """Pack a file that a scenario names, and return its place."""
        if path not in self.sources:
            content = self._read(path)
            self.sources[path] = self.add_content(path.name, content)
            self.digests[called] = _digest(content)
        return self.sources[path]

    def add_content(self, name: str, content: bytes) -> str:
        place = f"{INPUTS}/{_digest(content)[:12]}/{name}"
        self.files[place] = content
        return place

    def include(self, given: str | os.PathLike[str]) -> None:
        """Pack a file or folder at its place beside the scenario, and in the working folder."""
        path = Path(os.path.abspath(given))  # noqa: PTH100 - a link keeps its own name
        if not path.exists():
            raise InputError("there is no such file or folder", "Check --include.", str(given))
        roots = [root for root in self.roots if path.is_relative_to(root)]
        if not roots:
            cause = "this lies neither in the scenario's folder nor in the working folder"
            raise InputError(cause, "Move it into one of them.", str(given))
        for root in roots:
            self._add_tree(root, path)

    def add_module(self, name: str) -> None:
        """Pack a plug-in with the modules that it imports, unless they are installed."""
        if name == "__main__":
            cause = "a worker cannot import a plug-in from the running script"
            raise InputError(cause, "Move its class into a module beside the scenario.")
        if name not in self._modules and not self._add_local(name):
            # An installed module is not packed, but its hash stops a resumption after a change.
            with suppress(ImportError, ValueError, OSError):
                if (spec := importlib.util.find_spec(name)) and spec.origin:
                    self.digests[f"module {name}"] = _digest(Path(spec.origin).read_bytes())
        self._modules.add(name)

    def _add_local(self, name: str) -> bool:
        """Pack a module that lies in one of the roots, with its imports. Return whether it does."""
        parts = name.split(".")
        if parts[0] in _NEVER_PACKED and not (self.roots[0] / f"{name}.py").is_file():
            return False
        for root in self.roots:
            for length in range(1, len(parts) + 1):
                stem = root.joinpath(*parts[:length])
                found = stem if (stem / "__init__.py").is_file() else Path(f"{stem}.py")
                if found.exists():
                    for place in self._add_tree(root, found):
                        for imported in _imports(place, self.files[place]):
                            self._add_local(imported)
                    return True
        return False

    def _add_tree(self, root: Path, top: Path) -> list[str]:
        """Pack a file or folder for every run, and return the places of the new files."""
        added = []
        for path in _files_in(top):
            place = path.relative_to(root).as_posix()
            if place not in self.files:
                self.files[place], self.sources[path] = self._read(path), place
                self.digests[place] = _digest(self.files[place])
                added.append(place)
        self.common += added
        return added

    def _read(self, path: Path) -> bytes:
        try:
            if path.stat().st_size + sum(map(len, self.files.values())) > MOST_BYTES:
                cause = f"with this, the inputs are over the limit of {MOST_BYTES // MEGABYTE} MB"
                raise InputError(cause, "Split the campaign.", str(path))
            return path.read_bytes()
        except FileNotFoundError:
            raise InputError("there is no such file", "Check the path.", str(path)) from None
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}", file=str(path)) from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _files_in(top: Path) -> Iterator[Path]:
    if top.is_file():
        yield top
    elif top.is_dir() and not (top / MANIFEST).exists():
        for path in sorted(top.iterdir()):
            if not path.name.startswith((".", "__pycache__")):
                yield from _files_in(path)


def _imports(place: str, source: bytes) -> Iterator[str]:
    """Yield the names of the modules that a file may import, including ``y`` of ``from x import
    y``.
    """
    nodes: Iterable[ast.AST] = ()
    # A module that cannot be parsed is refused when the scenario is checked.
    with suppress(SyntaxError, ValueError):
        nodes = ast.walk(ast.parse(source)) if place.endswith(".py") else ()
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = place.split("/")[: -node.level] if node.level else []
            parts += [node.module] if node.module else []
            yield from (".".join([*parts, alias.name]) for alias in node.names if alias.name != "*")
            yield from [".".join(parts)] if parts else []
