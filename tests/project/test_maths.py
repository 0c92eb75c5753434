"""The manual's equations become MathML, and those that cannot stop the build."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

mkdocs_config = pytest.importorskip("mkdocs.config")
structure = pytest.importorskip("mkdocs.structure.pages")
mkdocs_files = pytest.importorskip("mkdocs.structure.files")
errors = pytest.importorskip("mkdocs.exceptions")


@pytest.fixture(scope="module")
def render():
    """Markdown to a tree of HTML, by the manual's own extensions and hook."""
    config = mkdocs_config.load_config(str(Path(__file__).parents[2] / "mkdocs.yml"))

    def render(markdown):
        file = mkdocs_files.File("page.md", config.docs_dir, config.site_dir, False)
        page = structure.Page(None, file, config)
        page.markdown = markdown
        page.render(config, mkdocs_files.Files([file]))
        content = config.hooks["docs/_mkdocs/maths.py"].on_page_content(page.content, page=page)
        return ElementTree.fromstring(f"<body>{content}</body>")

    return render


def texts(tree, tag):
    return ["".join(element.itertext()) for element in tree.iterfind(f".//{{*}}{tag}")]


@pytest.mark.parametrize(
    ("latex", "tag", "expected"),
    [
        (r"\frac{a}{b}", "mfrac", ["ab"]),
        (r"\sqrt{2 a}", "msqrt", ["2a"]),
        (r"\dot q", "mover", ["q˙"]),
        (r"\lVert x \rVert < 1", "mo", ["‖", "‖", "<"]),
        (r"\underset{x}{\min}", "munder", ["minx"]),
        (r"\min_x", "munder", ["minx"]),
        (r"\text{if a<b}", "mtext", ["if\xa0a<b"]),
        (r"\begin{aligned} a &= b \\ c &\le d \end{aligned}", "mtd", ["a", "=b", "c", "≤d"]),
        (r"\begin{cases} a & b \\ c & d \end{cases}", "mtr", ["ab", "cd"]),
    ],
)
def test_a_block_is_typeset(render, latex, tag, expected):
    assert texts(render(f"$$\n{latex}\n$$"), tag) == expected


def test_brackets_grow_round_a_matrix_but_not_beside_a_fraction(render):
    tree = render(r"$\begin{bmatrix} a \\ b \end{bmatrix} \lVert \frac{a}{b} \rVert$")
    grows = [bracket.get("stretchy") for bracket in tree.iterfind(".//{*}mo")]
    assert grows == ["true", "true", "false", "false"]


def test_maths_in_a_line_is_not_read_as_emphasis(render):
    tree = render("Both ${a}_i$ and $b_{j}$.")
    assert texts(tree, "msub") == ["ai", "bj"]
    assert [math.get("display") for math in tree.iterfind(".//{*}math")] == ["inline"] * 2


def test_dollars_in_code_and_prices_stay(render):
    tree = render("`$a$` costs $5 or $6.\n\n```text\n$b$\n\n$$\nc\n$$\n```")
    assert texts(tree, "math") == []
    assert "".join(tree.itertext()).count("$") == 10


@pytest.mark.parametrize(
    "latex",
    [
        r"\farc{a}{b}",
        r"\frac{a}",
        r"\frac{a}{b",
        r"a}{",
        r"x^",
        r"\left( a",
        r"a & b",
        r"a \\ b",
        r"\begin{cases} a",
        r"\begin{unknown} a \end{unknown}",
        r"\operatorname*{argmin}_x",
    ],
)
def test_bad_latex_is_an_error_that_names_the_page(render, latex):
    with pytest.raises(errors.PluginError, match=r"page\.md: cannot typeset"):
        render(f"$$\n{latex}\n$$")
