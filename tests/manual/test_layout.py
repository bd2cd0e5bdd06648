import ast
from pathlib import Path

import sarmti

ROOT = Path(sarmti.__file__).parent
OPEN = {"core", "kernels", "numerics"}


def reaches(path):
    """The imports of one file that go into the files of another package."""
    own = path.relative_to(ROOT).parts[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").count(".") > 1:
            top, package, rest = node.module.split(".", 2)
            if top == "sarmti" and package not in {own, *OPEN} and rest != "internal":
                yield f"{path.relative_to(ROOT)}: {node.module}"


def test_a_package_uses_another_through_its_public_names_or_its_internal_module():
    assert [reach for path in ROOT.rglob("*.py") for reach in reaches(path)] == []
