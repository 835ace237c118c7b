"""Mesh files, through meshio."""

import os
import re
import shutil
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array
from .patches import Patches

if TYPE_CHECKING:
    import meshio

# Formats that keep every field in one file, with meshio's options for that.
_FORMATS: dict[str, dict[str, Any]] = {
    ".vtu": {"file_format": "vtu"},
    ".vtk": {"file_format": "vtk"},
    ".xdmf": {"file_format": "xdmf", "data_format": "XML"},
    ".xmf": {"file_format": "xdmf", "data_format": "XML"},
}


def merged(data: dict[str, Array], more: dict[str, Array]) -> dict[str, Array]:
    """Join two sets of fields, refusing a name that they share."""
    for name in data.keys() & more.keys():
        raise ValueError(f"Two fields would be named {name!r}. Rename one of them.")
    return data | more


def to_meshio(patches: Patches, curved: bool) -> "meshio.Mesh":
    """Return the patches as VTK's Lagrange cells, or as the linear cells of their grids."""
    import meshio

    if curved:
        kind = "VTK_LAGRANGE_QUADRILATERAL"
        blocks = [(_lagrange_order(index), patch) for patch, index in patches.grids()]
    else:
        kind, blocks = "quad", [patches.quadrilaterals()]
    data: dict[str, Array] = {}
    for name, values in patches.data.items():
        values = values if values.ndim == 1 else _in_space(values)
        parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
        data = merged(data, parts if np.iscomplexobj(values) else {name: values})
    return meshio.Mesh(
        _in_space(patches.points.T),
        [(kind, cells) for cells, _ in blocks],
        point_data=data,
        cell_data={k: [v[patch] for _, patch in blocks] for k, v in patches.labels.items()},
    )


def _in_space(vectors: Array) -> Array:
    return np.column_stack([vectors, np.zeros(len(vectors))])


def _lagrange_order(i: Array) -> Array:
    """List grids of point numbers as VTK does: corners, edges by rising index, interior."""
    corners = i[:, [0, -1, -1, 0], [0, 0, -1, -1]]
    edges = [i[:, 1:-1, 0], i[:, -1, 1:-1], i[:, 1:-1, -1], i[:, 0, 1:-1]]
    return np.hstack([corners, *edges, i[:, 1:-1, 1:-1].swapaxes(1, 2).reshape(len(i), -1)])


def is_curved(path: str | PathLike[str]) -> bool:
    """Tell whether the format of `path` has curved cells; refuse one that we cannot write."""
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise ValueError(
            f"Cannot write {os.fspath(path)!r}: the name must end in {', '.join(_FORMATS)}. "
            "For another format, pass to_meshio(curved=False, ...) to meshio."
        )
    return suffix == ".vtu"


def write(path: str | PathLike[str], mesh: "meshio.Mesh") -> None:
    """Write `mesh` beside `path`, and put it in place only once it is whole."""
    import meshio

    suffix, target = Path(path).suffix.lower(), Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {target}: its folder does not exist. Create it.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"Cannot write {target}: the file is read-only.")
    mesh.point_data = {_spelled(name, suffix): v for name, v in mesh.point_data.items()}
    with TemporaryDirectory(dir=target.parent, prefix=".") as folder:
        draft = Path(folder, "draft" + suffix)
        meshio.write(draft, mesh, **_FORMATS[suffix])
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)


def _spelled(name: str, suffix: str) -> str:
    """Return a field's name as meshio must be given it, for readers to get it back."""
    if not name.strip() or not name.isprintable():
        raise ValueError(f"The field name {name!r} is empty or has control characters. Rename it.")
    if suffix == ".vtk" and (not re.fullmatch(r"[!-$&-~]{1,200}", name) or name == "METADATA"):
        raise ValueError(
            f"A .vtk file cannot hold the field name {name!r}: use up to 200 ASCII characters, "
            "with no space or percent sign, or write a .vtu file."
        )
    if suffix == ".vtu":  # meshio escapes nothing there, and writes in the locale's encoding
        return re.sub(r"""[<>&"']|[^ -~]""", lambda match: f"&#{ord(match[0])};", name)
    return name
