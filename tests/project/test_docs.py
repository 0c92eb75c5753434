"""The manual: its examples run, its reference is complete, and its site works offline."""

import doctest
import html
import importlib
import inspect
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qpcoop

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r'^```\w+ title="(.+?)"\n(.*?)^```', re.MULTILINE | re.DOTALL)
PUBLIC = ["qpcoop", "qpcoop.checks", "qpcoop.bench", "qpcoop.report", "qpcoop.drivers.franka"]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILE.findall(page.read_text()):
        Path(name).write_text(text)
    namespace = {"__name__": "example"}
    for example in EXAMPLE.findall(page.read_text()):
        exec(compile(example, page, "exec"), namespace)


@pytest.mark.long
def test_the_docstrings_examples_run():
    names = [module.name for module in pkgutil.walk_packages(qpcoop.__path__, "qpcoop.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def public_names() -> dict[str, object]:
    modules = map(importlib.import_module, PUBLIC)
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    return {path: value for path, value in found.items() if path not in PUBLIC}


def test_the_reference_lists_every_public_name_once():
    pages = "".join(page.read_text() for page in ROOT.glob("docs/reference/*.md"))
    assert sorted(re.findall(r"^::: (\S+)$", pages, re.MULTILINE)) == sorted(public_names())


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text()))
    assert [link for link in linked if not (ROOT / link).exists()] == []
    assert {f"docs/{page.name}" for page in PAGES[1:]} - linked == {"docs/index.md"}


@pytest.fixture(scope="module")
def site(tmp_path_factory: pytest.TempPathFactory) -> Path:
    pytest.importorskip("mkdocs")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture(scope="module")
def entries(site: Path) -> dict[str, str]:
    """The text under each heading of the reference, by its anchor."""
    found = {}
    for page in site.glob("reference/*.html"):
        _, *parts = re.split(r'<h[23] id="([^"]+)"', page.read_text().split("</article>")[0])
        for anchor, part in zip(parts[::2], parts[1::2], strict=True):
            found[anchor] = " ".join(html.unescape(re.sub(r"<[^>]*>", "", part)).split())
    return found


@pytest.mark.long
def test_the_site_shows_every_argument_method_and_property(entries):
    for path, value in public_names().items():
        wanted = []
        steps = qpcoop.Step, qpcoop.AccelerationStep, qpcoop.TorqueStep
        made_by_users = value not in (*steps, qpcoop.Status)
        if made_by_users and (inspect.isfunction(value) or inspect.isfunction(value.__init__)):
            # A protocol has only `*args` and `**kwargs`.
            wanted += inspect.signature(value).parameters.keys() - {"args", "kwargs"}
        text = entries[path]
        if inspect.isclass(value):
            family = [base for base in value.__mro__ if base.__module__.startswith("qpcoop.")]
            homes = [name for name, other in public_names().items() if other in family]
            text += " ".join(entries[home] for home in homes)
            for name, member in (item for base in family for item in vars(base).items()):
                if inspect.isfunction(member) or isinstance(member, classmethod):
                    assert name[0] == "_" or any(f"{home}.{name}" in entries for home in homes)
                elif isinstance(member, property):
                    wanted.append(name)
        shown = set(re.findall(r"\w+", text))
        assert {name for name in wanted if name[0] != "_"} <= shown, path


@pytest.mark.long
def test_the_site_spells_out_what_the_source_abbreviates(entries):
    assert "lower, upper float | None The heights" in entries["qpcoop.HeightLimit"]
    assert "gain=10.0" in entries["qpcoop.JointLimits"]
    assert "gain float In 1/s" in entries["qpcoop.Task"]
    assert "-> AccelerationStep" in entries["qpcoop.AccelerationController.step"]
    assert "in the world. Settable." in entries["qpcoop.PoseTask"]


@pytest.mark.long
def test_the_reference_explains_every_alias_in_its_signatures(site):
    pages = "".join(page.read_text() for page in site.glob("reference/*.html"))
    aliases = set(re.findall(r'href="index.html#types-in-signatures">(\w+)<', pages))
    explained = (ROOT / "docs/reference/index.md").read_text().split("## Types in signatures")[1]
    assert "FrameLike" in aliases
    assert aliases <= set(re.findall(r"`(\w+)`", explained))


@pytest.mark.long
def test_the_site_shows_every_command_with_its_options(entries):
    from typer.main import get_command

    from qpcoop.cli import _application

    waiting = [("qpcoop", get_command(_application()))]
    for anchor, command in waiting:
        if hasattr(command, "commands"):
            waiting += [(f"{anchor}-{name}", child) for name, child in command.commands.items()]
            continue
        flags = {flag for each in command.params for flag in each.opts if flag.startswith("--")}
        assert flags <= set(re.findall(r"--[\w-]+", entries[anchor]))


@pytest.mark.long
def test_the_site_names_no_private_module_and_no_remote_file(site):
    for page in site.rglob("*.html"):
        text = page.read_text()
        assert not re.findall(r'<(?:link|script|img|iframe)[^>]*="(?:https?:)?//[^"]*', text), page
        if page.parent.name == "reference":
            paths = set(re.findall(r"\bqpcoop(?:\.\w+)+", text)) - {*PUBLIC, "qpcoop.errors"}
            known = tuple(f"{name}." for name in public_names())
            assert [path for path in paths if not f"{path}.".startswith(known)] == [], page


@pytest.mark.long
def test_search_works_from_a_file_without_a_network(site):
    browsers = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("Chromium is not installed.")
    with browsers.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page, requests = browser.new_page(offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((site / "index.html").as_uri())
        page.get_by_role("textbox", name="Search").press_sequentially("SupportPolygon")
        page.locator(".md-search-result a[href*='qpcoop.SupportPolygon']").first.click()
        page.wait_for_url("**/reference/limits.html*")
        browser.close()
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


@pytest.mark.long
def test_every_argument_and_attribute_is_explained(site):
    empty = r'<div class="doc-md-description">\s*(?:<p><em>Settable\.</em></p>\s*)?</div>'
    pages = {page.name: page.read_text() for page in site.glob("reference/*.html")}
    assert any("doc-md-description" in text for text in pages.values())
    assert [name for name, text in pages.items() if re.search(empty, text)] == []
