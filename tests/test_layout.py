"""The shape of the source: which part may import which."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import soundranger

SOURCE = Path(soundranger.__file__).parent


def imports():
    """For each package or top-level module, the others that it imports, also inside functions."""
    graph = {}
    for path in SOURCE.rglob("*.py"):
        own = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                for alias in node.names:
                    first, other, *_ = f"{getattr(node, 'module', '')}.{alias.name}.".lstrip(".").split(".")
                    if first == "soundranger" and other != own:
                        graph.setdefault(own, set()).add(other)
    return graph


def test_no_packages_import_each_other_even_by_way_of_others():
    order = list(TopologicalSorter(imports()).static_order())
    stages = ["dsp", "detection", "diagnosis", "pipeline", "cli"]
    assert sorted(stages, key=order.index) == stages


def test_the_signal_layer_and_the_fit_know_nothing_of_later_stages():
    graph = imports()
    assert graph["dsp"] <= {"errors", "flow", "jit", "numeric", "records"}
    assert not graph["localization"] & {"detection", "matching", "tracking", "messages"}


def test_only_the_pipeline_builds_a_front_end_or_a_solver():
    users = {
        path.relative_to(SOURCE).parts[0]
        for path in SOURCE.rglob("*.py")
        if any(
            word in path.read_text(encoding="utf-8")
            for word in ("AnyFrontEnd(array", "TdoaFrontEnd(array, audio)", " Solver(array")
        )
    }
    assert users == {"pipeline"}
