"""How the time and the memory of reading a file grow with its vertices, shapes and nesting."""

import json
import time
import tracemalloc
import warnings
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import ezdxf
import numpy as np
from PIL import Image
from timing import report

from skfem_gcife import read_regions


def ring(x, y, radius, count=8):
    t = 2 * np.pi * np.arange(count) / count
    return np.column_stack([x + radius * np.cos(t), y + radius * np.sin(t)])


KINDS = {
    "vertices": lambda n: [ring(0, 0, 1, 10 * n)],
    "shapes": lambda n: [ring(3 * (k % 30), 3 * (k // 30), 1) for k in range(n)],
    "nesting": lambda n: [ring(0, 0, n - k) for k in range(n)],
}


def csv(rings, path):
    rows = (f"{k},{x},{y}\n" for k, ring in enumerate(rings) for x, y in ring)
    path.write_text("id,x,y\n" + "".join(rows))


def geojson(rings, path):
    features = [
        {
            "type": "Feature",
            "properties": {"name": "ab"[k % 2]},
            "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
        }
        for k, ring in enumerate(rings)
    ]
    path.write_text(json.dumps(features))


def svg(rings, path):
    shapes = (f'<polygon points="{" ".join(map(str, ring.ravel()))}"/>' for ring in rings)
    path.write_text(f"<svg>{''.join(shapes)}</svg>")


def polylines(rings, path):
    document = ezdxf.new()
    for ring in rings:
        document.modelspace().add_lwpolyline(ring, close=True)
    document.saveas(path)


def loose_lines(rings, path):
    document = ezdxf.new()
    for ring in rings:
        for start, end in zip(ring, np.roll(ring, -1, axis=0), strict=True):
            document.modelspace().add_line(start, end)
    document.saveas(path)


def circles(count, path):
    document = ezdxf.new()
    for k in range(count):
        document.modelspace().add_circle((0, 0), k + 1)
    document.saveas(path)


def discs(count, path):
    y, x = np.indices((12 * count // 30, 12 * 30)) % 12
    Image.fromarray(np.hypot(x - 5.5, y - 5.5) < 4).save(path)


def cost(write, content, suffix):
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        write(content, path := Path(folder, f"a.{suffix}"))
        seconds = []
        for _ in range(2):
            start = time.process_time()
            read_regions(path)
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        read_regions(path)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return np.array([min(seconds), memory])


def files():
    writers = (
        (csv, "csv"),
        (geojson, "json"),
        (svg, "svg"),
        (polylines, "dxf"),
        (loose_lines, "dxf"),
    )
    cases = [(*writer, kind, KINDS[kind]) for writer, kind in product(writers, KINDS)]
    cases += [(circles, "dxf", "nesting", int), (discs, "png", "shapes", int)]
    for write, suffix, kind, content in cases:
        small, large = (cost(write, content(count), suffix) for count in (90, 900))
        figure = "{:.1f}x the time, {:.1f}x the memory".format(*large / small)
        work = f"{write.__name__}, ten times the {kind}"
        report(work, f"{figure}; {large[0]:.1f} s", (large < 15 * small).all())
