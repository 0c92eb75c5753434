"""Typesets `$...$` and `$$` blocks as MathML, which browsers draw with no script or download."""

import html
import re
from typing import Any
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element
from mkdocs.exceptions import PluginError

# What pymdownx.arithmatex leaves. It has already told maths from code.
_MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_ENVIRONMENTS = {"align*", "array", "bmatrix", "cases", "matrix", "pmatrix", "vmatrix"}
_ARGUMENTS = {"mfrac": 2, "mroot": 2, "mover": 2, "munder": 2, "msub": 2, "msup": 2, "msubsup": 3}
_FENCES = set("()[]{}|‖⟨⟩")
_LIMITS = {"min", "max", "inf", "sup", "lim"}


def on_page_content(content: str, page: Any, **kwargs: Any) -> str:
    def typeset(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2]).strip()
        try:
            return f'<{tag} class="arithmatex">{_mathml(latex, tag == "div")}</{tag}>'
        except Exception as error:  # The converter's errors have no common base.
            raise PluginError(f"{page.file.src_uri}: cannot typeset {latex}: {error!r}") from error

    return _MARKED.sub(typeset, content)


def _mathml(latex: str, is_block: bool) -> str:
    # The converter knows this layout only by its other name.
    latex = latex.replace("{aligned}", "{align*}")
    _check_source(latex)
    math = convert_to_element(latex, display="block" if is_block else "inline")
    for element in math.iter():
        _check_element(element)
        element.text = html.unescape(element.text or "")
    for element in math.iter():
        _follow_tex(element, is_block)
    return tostring(math, encoding="unicode")


def _check_source(latex: str) -> None:
    """Refuse what the converter would silently drop or close."""
    depth = 0
    for token in re.findall(r"\\.|[{}]", latex):
        depth += (token == "{") - (token == "}")
        if depth < 0:
            break
    if depth:
        raise ValueError("unbalanced braces")
    if unknown := set(re.findall(r"\\(?:begin|end)\{(.*?)\}", latex)) - _ENVIRONMENTS:
        raise ValueError(f"unknown environment {min(unknown)}")
    if r"\operatorname*" in latex:
        raise ValueError(r"write \underset{...}{\operatorname{...}} for \operatorname*")


def _check_element(element: Element) -> None:
    """Refuse what the converter passed through as text, or left incomplete."""
    text = element.text or ""
    if text == "&" or text.startswith("\\"):
        raise ValueError(f"unknown or misplaced {text}")
    if element.get("linebreak"):
        raise ValueError("a line break needs an environment, such as aligned")
    if len(element) < _ARGUMENTS.get(element.tag, 0):
        raise ValueError("missing argument")


def _follow_tex(element: Element, is_block: bool) -> None:
    """Mend where a browser's defaults differ from TeX's."""
    for before, middle, after in zip(element, element[1:], element[2:], strict=False):
        if middle.tag == "mtable" and {before.text, after.text} <= _FENCES:
            before.attrib = after.attrib = {"stretchy": "true"}
    if element.tag == "mo" and element.text in _FENCES:
        # Only \left, \big and a matrix make a bracket grow, and a bar is not spaced as a relation.
        grows = "true" if {"fence", "minsize"} & element.attrib.keys() else "false"
        element.attrib = {"stretchy": grows, "lspace": "0", "rspace": "0"} | element.attrib
    elif element.tag == "mo" and len(element.text) > 1 and element.text.isalpha():
        element.attrib |= {"lspace": "0", "rspace": "0.17em"}
    elif element.tag == "msub" and is_block and element[0].text in _LIMITS:
        element.tag = "munder"
