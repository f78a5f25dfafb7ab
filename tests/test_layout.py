"""Packages meet at their `__init__.py`. The direction of imports is `make lint`'s to check."""

import ast
from pathlib import Path

import medgp

ROOT = Path(medgp.__file__).parent
MODULES = [path for path in ROOT.rglob("*.py") if "node_modules" not in path.parts]


def test_no_package_reaches_into_anothers_files():
    reaching = []
    for path in MODULES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("medgp."):
                target = ROOT.parent / node.module.replace(".", "/")
                if not target.is_dir() and target.parent not in path.parents:
                    reaching.append(f"{path.relative_to(ROOT)} imports {node.module}")
    assert reaching == []


def test_every_module_says_what_it_is_for():
    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in MODULES}
    assert [path for path, tree in trees.items() if not ast.get_docstring(tree)] == []
