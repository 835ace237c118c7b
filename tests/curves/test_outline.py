import numpy as np
import pytest

from skfem_gcife import read_outline
from skfem_gcife.readers import table

POINTS = np.array([[1.5, 0.25, -1.75, -0.5, 1.25], [0.125, 1.5, 0.5, -1.25, -0.75]])


def rows(template, decimal="."):
    lines = (template.format(x=x, y=y, i=i) for i, (x, y) in enumerate(POINTS.T, 1))
    return "\n".join(lines).replace(".", decimal) + "\n"


CLEAN = rows("{x},{y}")


def read(tmp_path, content):
    path = tmp_path / "outline.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_outline(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        rows("{x}, {y},"),
        rows("{x};{y}", ","),
        rows("{x}\t{y}", ","),
        rows("  {x}   {y} ", ","),
        rows("{x:e} {y:E}"),
        rows('"{x}","{y}"', ","),
        rows("{i} {x} {y}"),
        rows("{x} {y} 0.0"),
        rows("{x},{y}  # point {i}\n"),
        rows("{x},{y}#{i}"),
        "Grain 7\nScale: 0.5\n\nx (mm),y (mm)\n" + CLEAN,
        "NACA 2412\n" + rows("{x} {y}"),
        "sep=;\nX;Y\nmm;mm\n" + rows("{x};{y}", ",") + ";\n;\n",
        "x,y\n-,-\n" + CLEAN,
        "y,x\n" + rows("{y},{x}"),
        "# y x\n" + rows("{y} {x}"),
        "Y [px]  X [px]\n" + rows("{y}  {x}"),
        "pos_y,pos_x\n" + rows("{y},{x}"),
        ",x,y\n" + rows("{i},{x},{y}"),
        "label,area,Y,X\n" + rows("P{i},{i}7,{y},{x}"),
        "x,y,note\n" + rows("{x},{y},").replace(",\n", ",start\n", 1),
        "5\n" + CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("-", "\N{MINUS SIGN}"),
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Größe in µm\n" + CLEAN).encode("cp1252"),
    ],
)
def test_saved_forms_give_the_same_points(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content), POINTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("5,2\n" + CLEAN, "line 1: this looks like a count"),
        ("5 0\n" + rows("{x} {y}"), "line 1: this looks like a count"),
        ("7\n" + CLEAN, "line 1: this is a count"),
        ("1.5,0.12S\n" + CLEAN, "line 1: this is neither"),
        ("x,y\n1.5,\n" + CLEAN, "line 2"),
        ("x,y\nnan,nan\n" + CLEAN, "line 2"),
        (CLEAN + "1.0,abc\n", "line 6: 'abc' is not"),
        (CLEAN + "1.0,1e999\n", "line 6"),
        (CLEAN + "#N/A,#N/A\n", "line 6"),
        (CLEAN + "1.0\n", "line 6: it has 1 columns"),
        (rows("{x},{y}", ","), "line 1: there are 4 columns"),
        ("x,y\n" + rows("{x},{y}", ","), "line 2: there are 4 columns"),
        (rows("{x} {y} {x}"), "line 1: there are 3 columns"),
        ("1,5;2\n2.5;3\n4,5;6\n", "line 2: '2.5' has another decimal mark"),
        ("1,250\t800\n900\t1,100\n", "line 1: '1,250' may hold a thousands"),
        ("index,x\n" + rows("{i},{x}"), "line 1: this header names x but no y"),
        (rows("{x};{y}", ",") + "1.234,5;0,5", "line 6: '1.234,5' is not"),
        ("", "no points"),
        ("x,y\n", "line 1"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_whole_pixels_that_equal_the_count_are_points(tmp_path):
    assert read(tmp_path, "4 0\n5 1\n4 2\n3 1\n3 0\n").shape == (2, 5)


def test_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "SIZE_LIMIT", 20)
    with pytest.raises(ValueError, match="size limit"):
        read(tmp_path, CLEAN)
