"""Finished trials on disk, each under a name that changes with anything that could change its result."""

import ast
import hashlib
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import joblib

from .._support.files import atomic_write
from .workers import Row


class Store:
    """A JSON file for each trial of one set of settings."""

    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        self._folder, self._settings = folder, settings
        folder.mkdir(exist_ok=True)

    def get(self, call: Row) -> list[Row] | None:
        """None if the trial is missing or its file is damaged."""
        try:
            return json.loads(self._path(call).read_bytes())["rows"]
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, call: Row, rows: list[Row]) -> None:
        write_text(self._path(call), json.dumps({"trial": call, "rows": rows}))

    def _path(self, call: Row) -> Path:
        return self._folder / f"{_digest(json.dumps([self._settings, call], sort_keys=True))}.json"


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())


def described(value: object) -> object:
    """A number or text as it is, and anything else, such as a recording, by its hash."""
    return value if isinstance(value, str | int | float | None) else f"{type(value).__name__} {joblib.hash(value)}"


def modules_beside(script: Path) -> list[ModuleType]:
    """The imported modules that lie in the script's folder."""
    files = ((module, getattr(module, "__dict__", {}).get("__file__")) for module in list(sys.modules.values()))
    return list({module: None for module, file in files if file and Path(file).absolute().parent == script.parent})


def source_digests(script: Path) -> dict[str, str]:
    """Of the script and of the files beside it that it imports, directly or not.

    Comments and functions named `plot...` or `report...` are left out, so that a figure can be redrawn for free.
    """
    digests, waiting = {}, [script]
    while waiting:
        file = waiting.pop()
        if file.name in digests or not file.is_file():
            continue
        tree = ast.parse(file.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                waiting += [script.with_name(f"{alias.name}.py") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                waiting.append(script.with_name(f"{node.module}.py"))
        tree.body = [node for node in tree.body if not _only_presents(node)]
        digests[file.name] = _digest(ast.unparse(tree))
    return digests


def _only_presents(node: ast.stmt) -> bool:
    return isinstance(node, ast.FunctionDef) and node.name.startswith(("plot", "report"))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
