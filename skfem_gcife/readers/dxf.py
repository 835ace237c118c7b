"""DXF drawings: the lines and hatches that the model space shows."""

import re
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from .drawing import DEEPEST, MOST_PARTS, MOST_VERTICES, Drawing, optional, too_large
from .dxf_curves import curves_of, vertex_count, widest_line
from .dxf_hatches import hatch_borders
from .layers import by_layer
from .linework import by_face
from .strokes import Stroke, is_wide

# Scripts write these entities in files that have no header, or one that is too old for them.
_SINCE_R12 = {"LWPOLYLINE", "SPLINE", "ELLIPSE", "HATCH"}
_HEADER = re.compile(r"^ *0\nSECTION\n *2\nHEADER\n.*?^ENDSEC\n", re.MULTILINE | re.DOTALL)


def read_dxf(path: Path, tolerance: float | None, faces: bool) -> Drawing:
    """Return the regions as seen from above, named by layer, or as numbered `faces`."""
    ezdxf = optional("ezdxf", "ezdxf", path)
    drawing = Drawing()
    document = _document(ezdxf, path)
    size = _size(path, document.modelspace(), {}, 0)
    if size.entities > MOST_PARTS:
        raise too_large(path, f"{MOST_PARTS:,} entities, counting each use of a block")
    if size.vertices > MOST_VERTICES:
        raise too_large(path, f"{MOST_VERTICES:,} vertices, counting each use of a block")

    strokes: list[Stroke] = []
    shown = _Shown(ezdxf, document, drawing).entities(document.modelspace(), "0", np.eye(4))
    for number, (layer, entity, matrix) in enumerate(shown):
        kind = entity.dxftype()
        placing = matrix[:2]
        place = f"the {kind} {entity.dxf.handle or 'in a block'} on layer {layer!r}"
        hatch = number if kind in ("HATCH", "MPOLYGON") else None
        try:
            chains = (
                [curves_of(entity, placing)] if hatch is None else hatch_borders(entity, placing)
            )
            of_entity = [
                Stroke(layer, curves, f"{path}, {place}", hatch) for curves in chains if curves
            ]
        except (ValueError, ezdxf.DXFError) as error:
            raise ValueError(f"{path}, {place}: {error}") from None
        if not of_entity:
            drawing.skipped[f"{kind} entities"] += 1
        elif is_wide(of_entity[0].curves, widest_line(entity, placing)):
            drawing.remark("A polyline with a width is read as its middle line {}.", place)
        strokes += of_entity
    if strokes:
        (by_face if faces else by_layer)(strokes, tolerance, drawing)
    return drawing


def _document(ezdxf: Any, path: Path) -> Any:
    try:
        document = ezdxf.readfile(path)
        kinds = {entity.dxftype() for entity in document.entitydb.values()}
        if document.loaded_dxfversion <= ezdxf.const.DXF12 and kinds & _SINCE_R12:
            return _as_newer(ezdxf, path, document.encoding)
        return document
    except Exception as error:  # a damaged file makes ezdxf raise errors of many kinds
        cause = str(error) or "it breaks off before its end"
        raise ValueError(
            f"{path} is not a readable DXF file: {cause.rstrip('.')}. Export it again from the "
            "program that drew it; a text editor may change its encoding or its spaces."
        ) from None


def _as_newer(ezdxf: Any, path: Path, encoding: str) -> Any:
    """Read a file as of release 2000. Taken for release 12, its newer entities lose their flags."""
    header = "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1015\n0\nENDSEC\n"
    text = path.read_text(encoding, errors="surrogateescape")
    return ezdxf.read(StringIO(header + _HEADER.sub("", text, count=1)))


class _Size(NamedTuple):
    """What a layout stands for with its blocks spelled out; those have so many `levels`."""

    entities: int
    vertices: int
    levels: int


def _size(path: Path, layout: Any, known: dict[str, _Size], depth: int) -> _Size:
    entities = len(layout)
    vertices = sum(map(vertex_count, layout))
    levels = 0
    for insert in layout.query("INSERT") if depth <= DEEPEST else ():
        if (block := insert.block()) is None:
            raise ValueError(f"{path}: the block {insert.dxf.name!r} is used but not defined.")
        if block.name not in known:
            known[block.name] = _size(path, block, known, depth + 1)
        inner = known[block.name]
        entities += insert.mcount * (1 + inner.entities)
        vertices += insert.mcount * inner.vertices
        levels = max(levels, inner.levels + 1)
    if depth + levels > DEEPEST:
        raise too_large(path, f"{DEEPEST} levels of blocks, or has a block within itself")
    return _Size(entities, vertices, levels)


class _Shown:
    """Finds the entities of `document` that a CAD program shows."""

    def __init__(self, ezdxf: Any, document: Any, drawing: Drawing) -> None:
        self._decoded = ezdxf.decode_dxf_unicode
        self._drawing = drawing
        # The names of layers ignore case, so each is known by its first spelling.
        self._spelling: dict[str, str] = {}
        layers = {self._name(layer.dxf.name): layer for layer in document.layers}
        self._frozen = {name for name, layer in layers.items() if layer.is_frozen()}
        self._off = {name for name, layer in layers.items() if layer.is_off()}

    def _name(self, layer: str) -> str:
        name = self._decoded(layer)
        return self._spelling.setdefault(name.casefold(), name)

    def entities(self, layout: Any, outer: str, matrix: Array) -> Iterator[tuple[str, Any, Array]]:
        """Yield each entity in the order of drawing, between its layer and its placing matrix.

        In a block, layer 0 stands for the `outer` one. Freezing that hides the whole block.
        """
        has_order = any(layout.get_redraw_order())
        for entity in layout.entities_in_redraw_order() if has_order else layout:
            named_layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
            layer = outer if named_layer == "0" else self._name(named_layer)
            is_invisible = entity.dxf.is_supported("invisible") and entity.dxf.invisible
            if is_invisible or layer in self._frozen:
                continue
            if entity.dxftype() == "INSERT":
                yield from self._in_block(entity, layer, matrix)
            elif layer not in self._off:
                yield layer, entity, matrix

    def _in_block(self, insert: Any, layer: str, matrix: Array) -> Iterator[tuple[str, Any, Array]]:
        block = insert.block()
        if block.block_record.is_xref:
            self._drawing.skipped["references to other files"] += 1
            return
        if insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict():
            self._drawing.remark("A clipped block is read whole {}.", repr(block.name))
        for one in insert.multi_insert() if insert.mcount > 1 else [insert]:
            yield from self.entities(block, layer, matrix @ np.array(list(one.matrix44().rows())).T)
