"""What will this order cost, and how should I trade it? Every public name of Bookwalk is here."""

import ast
import importlib
import importlib.util
from pathlib import Path
from typing import Any


def _refuse_hidden_packages() -> None:
    """Python prefers a file beside the user's script to our package of the same name."""
    beside = Path(__file__).resolve().parent.parent
    for name in ("lob", "impact", "policy"):
        found = importlib.util.find_spec(name)
        if (
            found
            and found.origin
            and Path(found.origin).resolve() != (beside / name / "__init__.py").resolve()
        ):
            raise ImportError(
                f"{found.origin} hides Bookwalk's package {name!r}. Rename it, for example to my_{name}.py."
            )


def _public_names() -> dict[str, str]:
    """The module of each name in the type stub. lazy_loader cannot follow a stub into other packages."""
    stub = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    imports = (line for line in stub.body if isinstance(line, ast.ImportFrom))
    return {alias.name: "." * line.level + str(line.module) for line in imports for alias in line.names}


_refuse_hidden_packages()
_MODULES = _public_names()
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'bookwalk' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
