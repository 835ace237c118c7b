"""The project's promises: its layers, its public names, and the code in its manual."""

import ast
import inspect
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import skfem_gcife

ROOT = Path(__file__).parents[1]
# Each layer, and those that it may import beside base and itself.
BELOW = {"base": [], "curves": [], "local": [], "meshes": [], "linalg": [], "output": ["local"]}
BELOW["regions"] = ["curves", "output"]
BELOW["readers"] = ["curves", "regions"]
BELOW["cutting"] = ["curves", "meshes", "regions"]
BELOW["space"] = [*BELOW["cutting"], "cutting", "local", "output"]
BELOW["scheme"] = [*BELOW["space"], "space", "linalg"]
BELOW["adapt"] = [*BELOW["scheme"], "scheme"]
BELOW["immersed"] = [*BELOW["scheme"], "scheme"]
BELOW["fem"] = [*BELOW["immersed"], "immersed", "adapt"]
BELOW["drivers"] = [*BELOW["fem"], "fem"]
BELOW["diffusion"] = BELOW["elasticity"] = BELOW["derivatives"] = [*BELOW["drivers"], "drivers"]
BELOW["magnetics"] = [*BELOW["diffusion"], "diffusion"]
SOURCES = sorted(ROOT.glob("skfem_gcife/*/*.py"))


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", sorted({path.parent.name for path in SOURCES}))
def test_imports_run_down_the_layers(folder):
    for path in (ROOT / "skfem_gcife" / folder).glob("*.py"):
        names = [name.split(".") for name in imports(path)]
        layers = {name[1] for name in names if name[0] == "skfem_gcife"}
        assert layers <= {"base", folder, *BELOW[folder]}, path
        knows_scikit_fem = (
            folder == "fem"
            or "fem" in BELOW[folder]
            or path.stem
            in (
                "refinement",
                "rectangle",
            )
        )
        assert knows_scikit_fem or all(name[0] != "skfem" for name in names), path


@pytest.mark.parametrize("folder", ["space", "scheme", "adapt"])
def test_the_engine_knows_no_equation(folder):
    assert not {"immersed", "fem", "diffusion", "elasticity"} & set(BELOW[folder])
    for path in (ROOT / "skfem_gcife" / folder).glob("*.py"):
        assert not re.search(r"\bbeta\b|\bdirichlet\b|electrode", path.read_text("utf-8")), path


def test_no_modules_import_each_other():
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    graph = {
        module: {m for name in imports(path) for m in (name, name.rpartition(".")[0])}
        & set(modules)
        for module, path in modules.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_no_layer_reaches_into_a_space_or_keeps_a_bag_on_it():
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute):
                assert node.attr != "derived", path
                is_allowed = ast.unparse(node.value) == "self" or path.name == "element_basis.py"
                assert node.attr != "_space" or is_allowed, path


def signature(name, function):
    computed = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in computed.parameters.values() if p.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


# Programs get these, and do not make them. So their members are promised, and not their arguments.
RESULTS = {"ConductanceMatrix", "Deformation", "EffectiveConductivity", "EffectiveStiffness"}
RESULTS |= {
    "Flow",
    "MagneticField",
    "Scattering",
    "Modes",
    "Permeability",
    "Round",
    "Series",
    "Solution",
}


def fields_of(thing):
    names = getattr(thing, "_fields", None) or getattr(thing, "__dataclass_fields__", ())
    return [name for name in names if name[0] != "_"]


def public_interface():
    for name in skfem_gcife.__all__:
        thing = getattr(skfem_gcife, name)
        yield (
            name
            if name in {"Curve", "Side", "ToleranceWarning"} | RESULTS
            else signature(name, thing)
        )
        fields = fields_of(thing) if name in RESULTS else []
        yield from (f"{name}.{field}" for field in fields)
        ours = [c for c in getattr(thing, "__mro__", []) if c.__module__.startswith("skfem_gcife")]
        for member in sorted({m for c in ours for m in vars(c) if m == "__call__" or m[0] != "_"}):
            if member in fields:
                continue
            value = getattr(thing, member)
            # What has no docstring is scikit-fem's protocol; a curve's hooks are no promise.
            documented = any(getattr(vars(c).get(member), "__doc__", None) for c in ours)
            if documented and member not in skfem_gcife.Curve.__dict__.keys() - {
                "__call__",
                "curvature",
                "flipped",
                "normal",
            }:
                if inspect.isfunction(value) or inspect.ismethod(value):
                    yield signature(f"{name}.{member}", value)
                elif inspect.isdatadescriptor(value) or hasattr(value, "func"):
                    yield f"{name}.{member}"


def test_public_names_and_arguments_are_pinned():
    """Programs rely on every line of this file: add lines and trailing options, change none."""
    assert (
        list(public_interface()) == (ROOT / "tests/public_interface.txt").read_text().splitlines()
    )


PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in p.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_manual_runs_and_prints_what_it_says(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    exec(compile(code, str(page), "exec"), {})
    claimed = re.findall(r"^ *print\(.*  # (.*)$", code, re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == claimed


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"^::: skfem_gcife\.(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE
    )
    assert sorted(listed) == sorted(skfem_gcife.__all__)


def test_commands_in_the_manual_exist():
    text = "".join(p.read_text("utf-8") for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    targets = set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    assert {"demo", "test"} <= set(re.findall(r"(?:^|`)make (\w+)", text, re.MULTILINE)) <= targets
    assert all(
        (ROOT / path).exists()
        for path in re.findall(r"(?:examples|tests|benchmarks)/[\w/]+\.py", text)
    )
