"""SVG files mean what a browser shows."""

import numpy as np
import pytest

from skfem_gcife import effective_conductivity, read_regions

from problems.files import areas_in
from sweeps.svg_files import check

RED, BLACK = "#ff0000", "#000000"
TILE, LARGE = '<rect width="10" height="10" {}/>', '<rect width="50" height="50" {}/>'
PLAIN = TILE.format("")


@pytest.fixture
def read(tmp_path):
    def read(body, page='viewBox="0 0 100 100"', **options):
        text = f'<svg xmlns="http://www.w3.org/2000/svg" {page}>{body}</svg>'
        (tmp_path / "a.svg").write_text(text)
        return read_regions(tmp_path / "a.svg", **options)

    return read


# In the last file, three shapes are cut by one curve of a clipping path.
@pytest.mark.parametrize("seed", [*range(40), 428])
def test_seeded_files_against_resvg(seed):
    assert check(seed) in ("same", "reported")


def test_the_page_is_the_cell(read):
    """A square lattice of discs with the fraction 0.2827, by Rayleigh's formula."""
    disc, beta = read('<circle cx="50" cy="50" r="30"/>'), {BLACK: 10, "background": 1}
    assert effective_conductivity(disc, beta, tol=1e-4).tensor[0, 0] == pytest.approx(1.6029, 1e-4)
    half = effective_conductivity(read('<circle cx="0" cy="50" r="30"/>'), beta, tol=1e-2)
    assert half.fractions[BLACK] == pytest.approx(0.045 * np.pi)


@pytest.mark.parametrize(
    "body",
    [
        f'<style>#g rect{{fill:red}}</style><g id="g">{PLAIN}</g>',
        "<style>.a{fill:red !important}</style>" + TILE.format('class="a" style="fill:blue"'),
        "<style>.a.b{fill:red !important}.a{fill:blue !important}</style>"
        + TILE.format('class="a b"'),
        "<style>.a{fill:#000}.b{fill:red}</style>" + TILE.format('class="b a"'),
        "<style>svg{--c:red}rect{fill:var(--c)}@media print{rect{fill:blue}}</style>" + PLAIN,
        '<style>rect{fill:inherit !important}</style><g fill="red">'
        + TILE.format('style="fill:blue"')
        + "</g>",
        *(
            TILE.format(f'style="fill:{colour}"')
            for colour in ("light-dark(#f00, #0f0)", "rgb(255 0 0)", "#ff0000 icc-color(x,0,1,1,0)")
        ),
    ],
)
def test_styles(read, body):
    assert areas_in(read(body)) == {RED: 100}


@pytest.mark.parametrize(
    "body, area",
    [
        (f'<symbol id="a" viewBox="0 0 10 10">{PLAIN}</symbol><use href="#a" width="40%"/>', 1600),
        (
            '<symbol id="a" viewBox="0 0 10 10"><rect width="50%" height="10"/></symbol>'
            '<use href="#a" width="40" height="40"/>',
            800,
        ),
        (f'<svg x="50" y="50" width="5" height="20">{PLAIN}</svg>', 50),
        (
            f'<style>.c{{clip-path:url(#c)}}</style><clipPath id="c">{PLAIN}</clipPath>'
            + LARGE.format('class="c"'),
            100,
        ),
        (f"<switch>{PLAIN}{LARGE.format('')}</switch>", 100),
        (f'{PLAIN}<g opacity="0">' + LARGE.format('opacity="1"') + "</g>", 100),
        (f"{PLAIN}<path/>", 100),
        ('<ellipse cx="50" cy="50" rx="20"/>', 400 * np.pi),
        ('<rect width="40" height="20" rx="auto" ry="8"/>', 800 - 64 * (4 - np.pi)),
        ('<path d="M10 10h20v20h-20z" fill="none" stroke="black" stroke-width=".1"/>', 400),
    ],
)
def test_geometry(read, body, area):
    assert areas_in(read(body)) == {BLACK: area}


def test_a_cubic_with_a_small_loop(read):
    """The same curve in two halves, by de Casteljau's rule, crosses only another curve."""
    points = np.array([(13.13, 11.43), (-24.31, -0.58), (11.89, 32.65), (13.37, -3.91)])
    rows = [points]
    for _ in range(3):
        rows.append((rows[-1][1:] + rows[-1][:-1]) / 2)
    halves = np.array([row[0] for row in rows[1:]] + [row[-1] for row in rows[2::-1]])
    whole, halved = (
        read(f'<path d="M13.13 11.43C{" ".join(map(str, controls.ravel()))}L40 0z"/>').areas()[
            BLACK
        ]
        for controls in (points[1:], halves)
    )
    assert whole == pytest.approx(halved, rel=1e-10)


def test_pages(read):
    oblong = read('<rect width="100%" height="100%"/>', 'viewBox="0 0 200 100"')
    assert np.array(oblong.bounds) == pytest.approx(np.array([(0, 200), (0, 100)]))
    assert areas_in(read(PLAIN, 'width="10em" height="10em"')) == {BLACK: 100}


@pytest.mark.parametrize(
    "body, word",
    [
        (TILE.format('stroke="black" stroke-width="5"'), "stroke that is wide"),
        (TILE.format('mask="url(#m)"'), "mask is ignored"),
        (TILE.format('fill-opacity=".5"'), "translucent"),
        ('<linearGradient id="g"/>' + TILE.format('fill="url(#g)"'), "gradient"),
        (f"{PLAIN}<flowRoot><flowRegion>{LARGE.format('')}</flowRegion></flowRoot>", "texts: 1"),
    ],
)
def test_what_differs_is_reported(read, body, word):
    with pytest.warns(UserWarning, match=word):
        regions = read(body)
    assert regions.areas()[regions.names[0]] == pytest.approx(100)


def test_an_unknown_colour_is_not_black(read):
    with pytest.warns(UserWarning, match="unknown colour"):
        assert read(TILE.format('fill="steel"')).names[0] == "steel"


def test_faces_between_strokes(read):
    body = '<path d="M0 0h30v20H0zM10 0v20" fill="none" stroke="red" stroke-width=".1"/>'
    assert areas_in(read(body, by="face")) == {0: 400, 1: 200}


def test_a_long_chain_of_uses_is_refused(read):
    chain = "".join(f'<use id="a{k + 1}" href="#a{k}"/>' for k in range(100))
    with pytest.raises(ValueError, match="64 levels"):
        read("<defs>" + TILE.format('id="a0"') + chain + '</defs><use href="#a100"/>')
