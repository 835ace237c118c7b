"""Seeded SVG files, against the colours that resvg paints.

python -m sweeps.svg_files 1000
"""

import io
import re
import sys
import warnings
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import resvg_py
from PIL import Image
from scipy import ndimage

from skfem_gcife import read_regions

from problems.files import names_at

PIXELS_A_UNIT = 4
# resvg misses slivers under a quarter of a pixel wide, so each pixel is tried at three points.
AROUND = np.array([[0, 0.25, 0], [0, 0, 0.25]])[..., None] / PIXELS_A_UNIT
COLOURS = [
    *("red", "Teal", "#00f", "#C08020", "rgb(10, 200, 30)", "rgb(100%, 0%, 100%)"),
    *("hsl(180, 100%, 50%)", "currentColor", "inherit", "none"),
]
SELECTORS = [".a", ".b", ".a.b", "rect", "g > circle", "g .b", "#e3", "path:first-child", "[rx]"]
ASPECTS = ["xMidYMid", "none", "xMinYMax meet", "xMaxYMin slice", "xMidYMid slice"]
# What is not honoured, with the word that the warning must then have.
REPORTED = {
    'mask="url(#mask)"': "mask",
    'stroke="navy" stroke-width="9"': "stroke",
    'fill-opacity="0.5"': "translucent",
    'filter="url(#blur)"': "filter",
}
# A renderer ignores these. resvg takes an invalid visibility for "visible", where CSS inherits.
INVALID = [
    *('fill-opacity="null"', 'stroke-width="wide"', 'stroke-linecap="odd"', 'clip-rule="odd"'),
    *('stroke-opacity=""', 'transform-origin="nowhere"'),
]
# Some of these hide a part of a clipping path, and others play no part there.
IN_CLIPS = [
    *('display="none"', 'visibility="hidden"', 'opacity="0"', 'fill="none"', 'fill-opacity="0"'),
    *('style="clip-rule:evenodd"', 'fill-rule="evenodd"', 'stroke="red" stroke-width="20"'),
    'class="a"',
]
DEFINITIONS = (
    '<mask id="mask"><circle cx="40" cy="40" r="30" fill="white"/></mask>'
    '<filter id="blur"><feOffset dx="9"/></filter>'
)


class Writer:
    def __init__(self, seed):
        self.rng, self.count, self.reported = np.random.default_rng(seed), 0, set()
        self.clips, self.usable = [], []
        # In and on a symbol, resvg takes percentages of the size of its use, not of the viewport.
        self.units = ["", "", "", "px", "mm", "pt", "em"]

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def maybe(self, chance, text):
        return text if self.rng.random() < chance else ""

    def numbers(self, count, low=0, high=80):
        return " ".join(f"{v:.2f}" for v in self.rng.uniform(low, high, count))

    def lengths(self, names, low, high, percent=True):
        units = {"": 1, "px": 1, "%": 1, "mm": 3.78, "pt": 4 / 3, "em": 16}
        computed = []
        for name in names.split():
            unit = self.pick(self.units + ["%"] * (percent and bool(self.usable)))
            computed.append(f'{name}="{self.rng.uniform(low, high) / units[unit]:.3f}{unit}"')
        return " ".join(computed)

    def transform(self):
        return self.pick(
            [
                f"translate({self.numbers(self.pick([1, 2]), -15, 25)})",
                f"scale({self.numbers(self.pick([1, 2]), 0.5, 1.4)})",
                f"rotate({self.numbers(1, -180, 180)} {self.numbers(2, 30, 60)})",
                f"skew{self.pick('XY')}({self.numbers(1, -30, 30)})",
                f"matrix(-1 {self.numbers(2, -0.3, 0.3)} 1 90 0)",
            ]
        )

    def path_data(self):
        sizes = {"L": 2, "H": 1, "V": 1, "C": 6, "S": 4, "Q": 4, "T": 2, "A": 2}
        words = []
        for _ in range(self.pick([1, 1, 2])):
            words.append(f"M{self.numbers(2)}")
            for _ in range(self.rng.integers(2, 5)):
                letter, is_relative = self.pick(list(sizes)), self.rng.random() < 0.4
                arc = f"{self.numbers(3, 5, 50)} {self.pick('01')}{self.pick('01')} "
                values = self.numbers(sizes[letter], *((-30, 30) if is_relative else (0, 90)))
                words.append(
                    (letter.lower() if is_relative else letter) + arc * (letter == "A") + values
                )
            words.append(self.maybe(0.7, "z"))
        return "".join(words)

    def geometry(self):
        size = self.lengths("width height", 15, 60)
        rounded = self.maybe(0.4, self.lengths(self.pick(["rx", "ry", "rx ry"]), 2, 20))
        return self.pick(
            [
                f"rect {self.lengths('x y', -5, 50)} {size} {rounded}",
                f"circle {self.lengths('cx cy', 10, 80)} {self.lengths('r', 8, 35)}",
                f"ellipse {self.lengths('cx cy', 10, 80)} {self.lengths('rx ry', 8, 35)}",
                f'{self.pick(["polygon", "polyline"])} points="{self.numbers(10)}"',
                f'path d="{self.path_data()}"',
                f'path d="{self.path_data()}"',
            ]
        )

    def declaration(self):
        others = ["fill-rule:evenodd", "visibility:hidden", "visibility:visible", "color:olive"]
        return self.pick([f"fill:{self.pick(COLOURS)}"] * 8 + others)

    def attributes(self, may_clip=True):
        self.count += 1
        computed = [
            f'id="e{self.count}"',
            self.maybe(0.6, f'fill="{self.pick(COLOURS)}"'),
            self.maybe(0.2, f'color="{self.pick(COLOURS[:7])}"'),
            self.maybe(0.3, f'class="{self.pick(["a", "b", "b a"])}"'),
            self.maybe(0.25, f'style="{self.declaration()}; {self.declaration()}"'),
            self.maybe(0.4, f'transform="{self.transform()} {self.maybe(0.4, self.transform())}"'),
            self.maybe(0.2, 'fill-rule="evenodd"'),
            self.maybe(0.06, self.pick(['display="none"', 'opacity="0"', 'systemLanguage="xx"'])),
        ]
        if self.clips and may_clip:
            computed.append(self.maybe(0.15, f'clip-path="url(#{self.pick(self.clips)})"'))
        if self.rng.random() < 0.01:
            computed.append(feature := self.pick(list(REPORTED)))
            self.reported.add(REPORTED[feature])
        else:
            computed.append(self.maybe(0.15, self.pick(INVALID)))
        return " ".join(computed)

    def viewport(self):
        box = f'viewBox="{self.numbers(2, -10, 10)} {self.numbers(2, 60, 120)}"'
        aspect = f'preserveAspectRatio="{self.pick(ASPECTS)}"'
        return f"{self.maybe(0.7, box)} {aspect} {self.maybe(0.3, 'overflow=' + repr('visible'))}"

    def elements(self, depth, most=3):
        return "\n".join(self.element(depth) for _ in range(self.rng.integers(1, most + 1)))

    def element(self, depth):
        kind = self.pick(["shape"] * 5 + ["g", "g", "svg", "switch", "use", "use"] * (depth < 2))
        placed = [("x y", 0, 30), ("width height", 40, 80)]
        size = " ".join(self.lengths(*length, percent=kind != "use") for length in placed)
        if kind == "use" and self.usable:
            # resvg clips a symbol, unlike a group, before the shift by x and y of its use.
            target = self.pick(self.usable)
            return f'<use href="#{target}" {size} {self.attributes(target != "s")}/>'
        if kind == "svg":
            return f"<svg {size} {self.viewport()}>{self.elements(depth + 1)}</svg>"
        if kind in ("g", "switch"):
            return f"<{kind} {self.attributes()}>{self.elements(depth + 1)}</{kind}>"
        return f"<{self.geometry()} {self.attributes()}/>"

    def definitions(self):
        computed = [DEFINITIONS]
        for name in ("c1", "c2"):
            rule = self.maybe(0.3, 'clip-rule="evenodd"')
            styles = [self.maybe(0.5, self.pick(IN_CLIPS)) for _ in range(self.pick([1, 2]))]
            shapes = "".join(f"<{self.geometry()} {rule} {style}/>" for style in styles)
            moved = self.maybe(0.3, f'transform="{self.transform()}"')
            computed.append(f'<clipPath id="{name}" {moved}>{shapes}</clipPath>')
            self.clips.append(name)
        computed.append(f'<symbol id="s" {self.viewport()}>{self.elements(2, 2)}</symbol>')
        computed.append(f'<g id="d">{self.elements(2, 2)}</g>')
        self.usable += ["s", "d"]
        return "\n".join(computed)

    def rule(self, is_first):
        declaration = self.declaration()
        # resvg forgets that "inherit" is important, and ranks two important rules wrongly.
        weight = " !important" if is_first and "inherit" not in declaration else ""
        return f"{self.pick(SELECTORS)}{{{declaration}{self.maybe(0.2, weight)}}}"

    def document(self, page):
        rules = "".join(self.rule(k == 0) for k in range(self.rng.integers(4)))
        parts = [f"<style>{rules}</style>", f"<defs>{self.definitions()}</defs>"]
        parts.append(
            f'<circle cx="9" cy="9" r="5" style="fill:maroon !important"/>{self.elements(0, 5)}'
        )
        body = "\n".join(self.rng.permutation(parts))
        box = " ".join(map(str, page))
        root = f'svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}" font-size="16"'
        return f"<{root}>\n{body}\n</svg>"


def painted(text, page, rng):
    """Return points of the upright page that are clear of all edges, and resvg's colours there."""
    x, y, width, height = page
    size = {"width": PIXELS_A_UNIT * width, "height": PIXELS_A_UNIT * height}
    png = resvg_py.svg_to_bytes(svg_string=text, dpi=96, skip_system_fonts=True, **size)
    colours = np.array(Image.open(io.BytesIO(bytes(png))).convert("RGBA")).view(">u4")[..., 0]
    is_plain = ndimage.minimum_filter(colours, 3) == ndimage.maximum_filter(colours, 3)
    row, column = rng.permutation(np.argwhere(is_plain))[:2000].T
    points = [x + (column + 0.5) / PIXELS_A_UNIT, y + height - (row + 0.5) / PIXELS_A_UNIT]
    names = [f"#{v >> 8:06x}" if v % 256 else "background" for v in colours[row, column].tolist()]
    return np.array(points), np.array(names, dtype=object)


def generated(seed):
    writer = Writer(seed)
    page = (*writer.rng.integers(-10, 5, 2).tolist(), *writer.rng.integers(80, 130, 2).tolist())
    # Against CSS, resvg lets an attribute that inherits an important fill beat the element's style.
    text = re.sub(r'fill="inherit"(?=[^<>]*style="[^"]*fill:)', "", writer.document(page))
    return writer, page, text


def check(seed):
    """Return "same", "reported" if a warning names a feature of the file, or what went wrong."""
    writer, page, text = generated(seed)
    points, expected = painted(text, page, writer.rng)
    with TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (path := Path(folder, "a.svg")).write_text(text)
        try:
            computed = names_at(read_regions(path), (points[:, None] + AROUND).reshape(2, -1))
        except ValueError as error:
            is_blank = "holds no closed" in str(error) and (expected == "background").all()
            return "same" if is_blank else str(error)
    if not (wrong := (computed.reshape(3, -1) != expected).all(axis=0).sum()):
        return "same"
    said = " ".join(str(warning.message) for warning in caught)
    return "reported" if any(word in said for word in writer.reported) else f"{wrong} points differ"


def report(check, count):
    with Pool() as pool:
        verdicts = pool.map(check, range(count), chunksize=4)
    print(
        f"{verdicts.count('same')} of {count} agree, and {verdicts.count('reported')} are reported."
    )
    failures = [(seed, v) for seed, v in enumerate(verdicts) if v not in ("same", "reported")]
    for failure in failures:
        print(*failure)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(report(check, int(sys.argv[1])))
