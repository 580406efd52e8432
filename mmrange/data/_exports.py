"""A package's public names, listed once in its `__init__.pyi` and imported on first use.

A type checker reads that stub, and so knows every name and no other. The program itself starts quickly.
"""

import ast
import importlib
from pathlib import Path
from typing import Any


class Exports:
    """The names that the stub beside a package's `__init__.py` imports."""

    def __init__(self, package: str, init_file: str) -> None:
        self._package = package
        stub = ast.parse(Path(init_file).with_suffix(".pyi").read_text("utf-8"))
        self._modules = {
            imported.name: statement.module
            for statement in stub.body
            if isinstance(statement, ast.ImportFrom) and statement.module
            for imported in statement.names
        }

    @property
    def names(self) -> list[str]:
        return list(self._modules)

    def load(self, name: str) -> Any:
        if name not in self._modules:
            raise AttributeError(f"module {self._package!r} has no attribute {name!r}")
        if self._modules[name] == self._package:
            return importlib.import_module(f"{self._package}.{name}")
        return getattr(importlib.import_module(self._modules[name]), name)
