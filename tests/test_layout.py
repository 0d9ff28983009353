"""Imports point one way."""

import ast
import re
from pathlib import Path

import concavereg

PACKAGE = Path(concavereg.__file__).parent
LAYERS = [
    ["__main__", "__init__"],
    ["cli"],
    ["groups", "frontier"],
    ["formula"],
    ["results", "estimators"],
    ["design", "plotting", "datasets"],
    ["model"],
    ["inference"],
    ["surface"],
    ["quantile"],
    ["fitting"],
    ["terms", "families"],
    ["projection"],
    ["lcp", "curve"],
    ["inputs"],
    ["_jit", "_typing", "_stored", "_released"],
    ["_progress"],
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imported_parts(path):
    here = ["concavereg", *path.relative_to(PACKAGE).parts]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = (here[: -node.level] if node.level else []) + (node.module or "").split(".")
            for alias in node.names:
                top, part, *_ = [*filter(None, base), alias.name]
                if top == "concavereg" and part in DEPTH:
                    yield part


def test_no_module_imports_from_its_own_layer_or_above():
    edges = {
        (path.relative_to(PACKAGE).with_suffix("").parts[0], part)
        for path in PACKAGE.rglob("*.py")
        for part in imported_parts(path)
    }
    assert ("estimators", "projection") in edges
    assert [(a, b) for a, b in edges if a != b and DEPTH[a] >= DEPTH[b]] == []


def test_only_terms_and_families_know_their_kinds():
    switch = re.compile(
        r"isinstance\([^()]*\b(Spline|Polyline|Levels|Tensor|Cyclic|Factor|Bends|Glm)\b"
        r"|family(_name|\.name)? (==|!=|in|not in) (?!\(None)[(\"]"
    )
    files = [p for p in PACKAGE.rglob("*.py") if not {"terms", "families", "cli"} & set(p.parts)]
    assert len(files) > 100
    assert [path.name for path in files if switch.search(path.read_text("utf-8"))] == []
