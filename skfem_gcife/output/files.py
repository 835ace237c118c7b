"""Mesh files, through meshio."""

import os
import re
import shutil
import string
from collections.abc import Iterable
from itertools import chain, count
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from urllib.parse import quote
from xml.etree import ElementTree

import numpy as np

from ..base.arrays import Array
from .patches import Patches

if TYPE_CHECKING:
    import meshio

# With more regions than this, a field for each would swamp the file.
_MOST_NAMED = 256
# VTK's reader of its legacy format takes no more characters for a name.
_LONGEST_IN_VTK = 255
# meshio's options for the formats that hold every field. VTK cannot read over 10 MB of numbers
# inside an XDMF file, so those go to an HDF5 file beside it.
_FORMATS: dict[str, dict[str, Any]] = {
    ".vtu": {"file_format": "vtu"},
    ".vtk": {"file_format": "vtk"},
    ".xdmf": {"file_format": "xdmf", "data_format": "HDF"},
    ".xmf": {"file_format": "xdmf", "data_format": "HDF"},
}


def merged(data: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Join two sets of fields, refusing a name that they share."""
    for name in data.keys() & more.keys():
        raise ValueError(f"Two fields would be named {name!r}. Rename one of them.")
    return data | more


def to_meshio(patches: Patches, curved: bool) -> "meshio.Mesh":
    """Return the patches as VTK's Lagrange cells, or as the linear cells of their grids."""
    import meshio

    blocks = patches.curved() if curved else patches.linear()
    data = {k: _in_space(v) if v.shape[1:] == (2,) else v for k, v in patches.data.items()}
    # meshio writes no text to these formats, so each name becomes a field that is 1 in its region.
    region = patches.labels["region"]
    names = enumerate(patches.regions) if len(patches.regions) <= _MOST_NAMED else ()
    labels = _in_parts(patches.labels) | {f"region:{name}": region == k for k, name in names}
    # In a .vtk file, VTK stops reading at meshio's names for all shorter integers.
    labels = {k: v if v.dtype.kind == "f" else v.astype(np.int64) for k, v in labels.items()}
    return meshio.Mesh(
        _in_space(patches.points.T),
        [(kind, cells) for kind, cells, _ in blocks],
        point_data=_in_parts(data),
        cell_data={k: [v[patch] for _, _, patch in blocks] for k, v in labels.items()},
    )


def _in_parts(fields: dict[str, Array]) -> dict[str, Array]:
    """Return `fields`, with a real and an imaginary one for each that is complex."""
    real: dict[str, Array] = {}
    for name, values in fields.items():
        parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
        real = merged(real, parts if np.iscomplexobj(values) else {name: values})
    return real


def _for_xdmf(values: Array) -> Array:
    """Return `values` with their tensors as XDMF has them: by rows, and in three dimensions."""
    if values.shape[1:] == (6,):  # VTK's order is xx, yy, zz, xy, yz, xz
        return values[:, [0, 3, 5, 1, 4, 2]]
    if values.shape[1:] == (4,):
        return np.pad(values.reshape(-1, 2, 2), [(0, 0), (0, 1), (0, 1)]).reshape(-1, 9)
    return values


def _in_space(vectors: Array) -> Array:
    return np.column_stack([vectors, np.zeros(len(vectors))])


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

    suffix = Path(path).suffix.lower()
    target = Path(path).resolve()
    _require_writable(target)
    mesh.point_data = {_spelled(name, suffix): v for name, v in mesh.point_data.items()}
    # Regions' names are not the writer's to change, so what a format cannot hold is escaped.
    mesh.cell_data = {_escaped(name, suffix): v for name, v in mesh.cell_data.items()}
    if _FORMATS[suffix]["file_format"] == "xdmf":
        mesh.point_data = {name: _for_xdmf(v) for name, v in mesh.point_data.items()}
        mesh.cell_data = {name: list(map(_for_xdmf, v)) for name, v in mesh.cell_data.items()}
    with TemporaryDirectory(dir=target.parent, prefix=".") as folder:
        draft = Path(folder, "draft" + suffix)
        meshio.write(draft, mesh, **_FORMATS[suffix])
        if target.is_file():
            shutil.copymode(target, draft)
        if draft.with_suffix(".h5").exists():
            _publish_pair(draft, target)
        else:
            os.replace(draft, target)


def write_series(path: str | PathLike[str], times: Array, meshes: Iterable["meshio.Mesh"]) -> None:
    """Write ParaView's collection `path`, and beside it one of `meshes` for each of `times`."""
    target = Path(path).resolve()
    if target.suffix.lower() != ".pvd":
        raise ValueError(f"Cannot write {os.fspath(path)!r}: a series' name must end in .pvd.")
    names = [f"{target.stem}_{k:04d}.vtu" for k in range(len(times))]
    for name in (*names, target.name):
        _require_writable(target.with_name(name))
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    # No file is replaced until all are whole.
    with TemporaryDirectory(dir=target.parent, prefix=".") as folder:
        for name, time, mesh in zip(names, times.tolist(), meshes, strict=True):
            write(Path(folder, name), mesh)
            ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=name)
        ElementTree.ElementTree(root).write(Path(folder, target.name), "utf-8", True)
        for name in (*names, target.name):
            if target.with_name(name).is_file():
                shutil.copymode(target.with_name(name), Path(folder, name))
            os.replace(Path(folder, name), target.with_name(name))


def _require_writable(target: Path) -> None:
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {target}: its folder does not exist. Create it.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"Cannot write {target}: the file is read-only.")


def _publish_pair(draft: Path, target: Path) -> None:
    """Put an XDMF file and its HDF5 file in place, so that at every moment they agree.

    Two files cannot be replaced at once. So the new data takes a name that is free, the XDMF file
    is replaced, and only then is its old data removed. A second pass gives back the plain name.
    """
    stem = re.sub(r"[^\w.-]", "_", target.stem, flags=re.ASCII)  # XDMF ends a name at a colon
    ours = re.compile(rf">({re.escape(stem)}(?:\.\d+)?\.h5):".encode())
    text = draft.read_bytes()
    spare = draft.with_name("spare")
    for _ in range(2):
        old = set(ours.findall(target.read_bytes())) if target.is_file() else set()
        names = chain([f"{stem}.h5"], (f"{stem}.{k}.h5" for k in count(1)))
        data = next(path for path in map(target.with_name, names) if not os.path.lexists(path))
        shutil.copyfile(draft.with_suffix(".h5"), spare)
        shutil.copymode(draft, spare)
        os.replace(spare, data)
        try:
            spare.write_bytes(text.replace(b">draft.h5:", f">{data.name}:".encode()))
            shutil.copymode(draft, spare)
            os.replace(spare, target)
        except OSError:
            data.unlink()
            raise
        for name in old - {data.name.encode()}:
            target.with_name(name.decode()).unlink(missing_ok=True)
        if os.path.lexists(target.with_name(f"{stem}.h5")):
            return


def _escaped(name: str, suffix: str) -> str:
    """Return `_spelled`, with percent codes for the characters that the format cannot hold."""
    if suffix == ".vtk":
        escaped = quote(name, string.punctuation.replace("%", ""))
        if len(escaped) > _LONGEST_IN_VTK:
            raise ValueError(
                f"A .vtk file cannot hold a name as long as {name!r}. Shorten it, or write a .vtu "
                "file."
            )
        return escaped
    return _spelled("".join(c if c.isprintable() else quote(c) for c in name), suffix)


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
