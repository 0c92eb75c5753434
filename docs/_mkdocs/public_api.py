"""A Griffe extension that shows each public name where users import it, and as they call it.

Griffe describes the source, in which a class lives in a private module and has private bases. This
replaces each name of a public module by a flat copy, with a table of arguments and one of attributes.
Types and text come from the source, and defaults from the running code, so a constant shows its value.
"""

import importlib
import inspect
import re
import typing
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import griffe

from qpcoop import Task
from qpcoop._support._setting import Setting

MODULES = ["qpcoop", "qpcoop.checks", "qpcoop.bench", "qpcoop.report", "qpcoop.drivers.franka"]
RESULTS = {"Step", "AccelerationStep", "TorqueStep"}
"""Classes that only the library makes, so that their constructors are left out."""
TYPES = "types-in-signatures"
"""The heading in reference/index.md under which the aliases of types are explained."""

_SEVERAL_NAMES = re.compile(r"^    (\w+(?:, \w+)+):( .*\n(?:        .*\n)*)", re.MULTILINE)
_INDENTED_CODE = re.compile(r"(?<=\n\n)((?:    .*\n)+)")
_Kind = griffe.DocstringSectionKind


class Row(NamedTuple):
    name: str
    kind: "Annotation | None"
    text: str
    default: str | None = None


@dataclass(eq=False)
class Link(griffe.ExprName):
    """A name in a type, and the anchor that it leads to, if any."""

    anchor: str | None = None

    @property
    def classname(self) -> str:
        return "ExprName"

    @property
    def canonical_path(self) -> str:
        return self.name

    @property
    def reference_path(self) -> str | None:
        return self.anchor


@dataclass
class Annotation(griffe.Expr):
    """A type as text and links, which no longer depends on the scope that it was written in."""

    parts: list[str | Link] = field(default_factory=list)

    def iterate(self, *, flat: bool = True) -> Iterator[str | griffe.Expr]:
        yield from self.parts


class PublicApi(griffe.Extension):
    """Replaces the public names once the package has been read."""

    def on_package(self, *, pkg: griffe.Module, **kwargs: Any) -> None:
        if pkg.name != "qpcoop":
            return
        self._modules = pkg.modules_collection
        found = []
        for path in MODULES:
            module = importlib.import_module(path)
            for name in module.__all__:
                if not inspect.ismodule(live := getattr(module, name)):
                    found.append((self._modules[path], self._source(f"{path}.{name}"), live))
        self._public = {source.path: f"{home.path}.{source.name}" for home, source, _ in found}
        self._anchors = {path.rpartition(".")[2]: path for path in self._public.values()}
        copies = [
            (home, (self._class if source.is_class else self._function)(source, live, home))
            for home, source, live in found
        ]
        for home, copy in copies:
            home.members[copy.name] = copy

    def _source(self, path: str) -> Any:
        found = self._modules[path]
        return found.final_target if found.is_alias else found

    def _function(
        self, source: griffe.Function, live: Any, parent: Any, owner: Any = None
    ) -> griffe.Function:
        copy = griffe.Function(source.name, parent=parent)
        copy.labels = source.labels & {"classmethod", "staticmethod", "abstractmethod"}
        copy.parameters = _parameters(live)
        if str(source.returns) != "None":
            copy.returns = self._type(source.returns, owner)
        documented = source
        if not source.docstring and source.parent.is_class:
            overridden = (base.members.get(source.name) for base in source.parent.mro())
            documented = next((each for each in overridden if each and each.docstring), source)
        sections, texts = _sections(documented), _texts([documented], _Kind.parameters)
        rows = self._arguments(source, copy.parameters, texts)
        if not texts:
            for parameter, row in zip(copy.parameters, rows, strict=True):
                parameter.annotation = row.kind
            rows = []
        copy.docstring = self._docstring(copy, sections, "Arguments:", rows, [])
        return copy

    def _class(self, source: griffe.Class, live: type, parent: griffe.Module) -> griffe.Class:
        copy = griffe.Class(source.name, parent=parent)
        family = [source, *source.mro()]
        public = [base for base in family[1:] if base.path in self._public]
        further = {each.path for base in public for each in base.mro()}
        nearest = [base for base in public if base.path not in further]
        copy.bases = [Link(base.name, anchor=self._public[base.path]) for base in nearest]
        copy.bases += [base.__name__ for base in live.__bases__ if _is_telling(base)]

        # A public base has an entry of its own. Only what private ones add is shown here.
        own = [source, *(b for b in family[1:] if b not in public and b.path not in further)]
        told = _texts(own, _Kind.attributes)
        members = {name: member for each in reversed(own) for name, member in each.members.items()}
        for name, member in list(members.items()):
            overrides = any(name in base.all_members for base in public)
            hidden = name.startswith("_") and name != "__call__"
            if hidden or (overrides and not member.docstring and name not in told):
                del members[name]
            elif member.is_function:
                copy.members[name] = self._function(member, getattr(live, name), copy, live)
                del members[name]
            elif member.docstring:
                told[name] = member.docstring.value

        arguments: list[Row] = []
        constructor = next((c.members["__init__"] for c in family if "__init__" in c.members), None)
        if constructor and source.name not in RESULTS:
            call = griffe.Function("__init__", parameters=_parameters(live), parent=copy)
            copy.members["__init__"] = call
            texts = _texts(family, _Kind.attributes) | told | _texts(family, _Kind.parameters)
            arguments = self._arguments(constructor, call.parameters, texts, live, family)

        is_record, names = "dataclass" in source.labels, {row.name for row in arguments}
        attributes: list[Row] = []
        for name in dict.fromkeys([*told, *members]):
            if name not in names or (name in told and not is_record):
                kind = self._type(members[name].annotation if name in members else None)
                attributes.append(Row(name, kind, _marked(live, name, told.get(name, ""))))
        arguments = [row._replace(text=_marked(live, row.name, row.text)) for row in arguments]
        title = "Fields:" if is_record else "Arguments:"
        copy.docstring = self._docstring(copy, _sections(source), title, arguments, attributes)
        return copy

    def _arguments(
        self,
        source: griffe.Function,
        parameters: griffe.Parameters,
        texts: dict[str, str],
        live: Any = None,
        family: Sequence[griffe.Class] = (),
    ) -> list[Row]:
        rows: list[Row] = []
        for parameter in parameters:
            name, annotation = parameter.name, source.parameters[parameter.name].annotation
            if str(annotation).startswith("Unpack["):
                rows += self._options(annotation.slice.canonical_path, texts, live, family)
            elif parameter.kind.name.startswith("var_"):
                stars = "**" if parameter.kind is griffe.ParameterKind.var_keyword else "*"
                rows.append(Row(stars + name, self._type(annotation), texts.get(name, ""), "none"))
            else:
                rows.append(
                    Row(name, self._type(annotation), texts.get(name, ""), parameter.default)
                )
        return rows

    def _options(
        self, path: str, texts: dict[str, str], live: Any, family: Sequence[griffe.Class]
    ) -> list[Row]:
        """Spell `**options` out on the base that explains them, and point there from the others."""
        options, base = self._source(path).attributes, family[-1]
        if base is family[0]:
            return [
                Row(name, self._type(option.annotation), texts.get(name, ""), _default(live, name))
                for name, option in options.items()
            ]
        names = ", ".join(f"`{name}`" for name in options)
        text = f"{names}: as for `{base.name}`."
        default = f"gain={_default(live, 'gain')}" if issubclass(live, Task) else "none"
        return [Row("**options", None, text, default)]

    def _type(self, annotation: str | griffe.Expr | None, owner: Any = None) -> Annotation | None:
        if annotation is None:
            return None
        parts = [annotation] if isinstance(annotation, str) else annotation.iterate(flat=True)
        return Annotation([p if isinstance(p, str) else self._link(p, owner) for p in parts])

    def _link(self, name: griffe.ExprName, owner: Any) -> Link:
        if not name.canonical_path.startswith("qpcoop."):
            return Link(name.name)
        source = self._source(name.canonical_path)
        if source.is_attribute and str(source.value).startswith("TypeVar("):
            bases = (b for kind in owner.__mro__ for b in vars(kind).get("__orig_bases__", ()))
            bound = next(argument for base in bases for argument in typing.get_args(base))
            source = self._source(f"{bound.__module__}.{bound.__name__}")
        return Link(
            source.name, anchor=TYPES if source.is_attribute else self._public.get(source.path)
        )

    def _docstring(
        self,
        parent: griffe.Object,
        sections: list[griffe.DocstringSection],
        title: str,
        arguments: list[Row],
        attributes: list[Row],
    ) -> griffe.Docstring:
        prose = "\n\n".join(each.value for each in sections if each.kind is _Kind.text)
        parsed: list[griffe.DocstringSection] = [
            griffe.DocstringSectionText(self._linked(prose, parent))
        ]
        if arguments:
            entries = [
                griffe.DocstringParameter(
                    name, annotation=kind, description=self._linked(text, parent), value=default
                )
                for name, kind, text, default in _merged(arguments)
            ]
            parsed.append(griffe.DocstringSectionParameters(entries, title))
        if attributes:
            named = [
                griffe.DocstringAttribute(
                    name, annotation=kind, description=self._linked(text, parent)
                )
                for name, kind, text, _ in _merged(attributes)
            ]
            parsed.append(griffe.DocstringSectionAttributes(named))
        for section in sections:
            if section.kind in (_Kind.raises, _Kind.warns):
                for entry in section.value:
                    name = str(entry.annotation)
                    entry.annotation = Link(name, anchor=self._anchors.get(name))
            if section.kind not in (_Kind.text, _Kind.parameters, _Kind.attributes):
                parsed.append(section)
        docstring = griffe.Docstring(prose, parent=parent)
        docstring.parsed = parsed
        return docstring

    def _linked(self, text: str, where: griffe.Object) -> str:
        """Make links of the public classes that a text names, such as `Robot` or `Robot.grasp`."""

        def link(match: re.Match[str]) -> str:
            anchor = None if match[1] == where.name else self._anchors.get(match[1])
            return f"[{match[0]}][{anchor}]" if anchor else match[0]

        return re.sub(r"`([A-Z]\w+)(?:\.\w+)?`", link, text)


def _marked(live: type, name: str, text: str) -> str:
    """Say that a `Setting` may be set, unless its own text settles that."""
    checked = isinstance(inspect.getattr_static(live, name, None), Setting)
    return f"{text} *Settable.*" if checked and "be set" not in text else text


def _is_telling(base: type) -> bool:
    """Whether a base from outside the package says something about how the class is used."""
    return not base.__module__.startswith("qpcoop") and base.__name__ not in ("object", "ABC")


def _default(task: type[Task], option: str) -> str:
    value = inspect.getattr_static(task, option)
    return "by class" if option == "name" else _shown(value.__get__(task))


def _shown(value: Any) -> str:
    """Return a default as a user would write it."""
    if inspect.isroutine(value):
        return "..." if value.__name__ == "<lambda>" else f"{value.__module__}.{value.__name__}"
    return repr(value.tolist() if hasattr(value, "tolist") else value)


def _parameters(live: Any) -> griffe.Parameters:
    factories = getattr(live, "__dataclass_fields__", {})
    parameters = []
    for name, each in inspect.signature(live).parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        default = None if each.default is each.empty else _shown(each.default)
        if default == "<factory>":
            default = f"{factories[name].default_factory.__name__}()"
        kind = griffe.ParameterKind[each.kind.name.lower()]
        parameters.append(griffe.Parameter(name, kind=kind, default=default))
    return griffe.Parameters(*parameters)


def _sections(source: griffe.Object) -> list[griffe.DocstringSection]:
    """Parse a docstring, in which one entry may explain several names. Griffe warns of its faults."""
    if source.docstring is None:
        return []
    if "sections" not in source.extra[__name__]:
        text = _SEVERAL_NAMES.sub(
            lambda match: "".join(f"    {name}:{match[2]}" for name in match[1].split(", ")),
            source.docstring.value + "\n",
        )
        text = _INDENTED_CODE.sub(lambda m: f"```python\n{inspect.cleandoc(m[1])}\n```\n", text)
        text = re.sub(r"^Example:$", "Examples:", text, flags=re.MULTILINE)
        text = re.sub(r"\bdocs/([\w-]+)\.md", r"[The manual](../\1.md)", text)
        _admit_options(source)
        docstring = griffe.Docstring(text, lineno=source.docstring.lineno, parent=source)
        source.extra[__name__]["sections"] = docstring.parse("google", warn_missing_types=False)
    return source.extra[__name__]["sections"]


def _admit_options(source: griffe.Object) -> None:
    """Let a docstring explain the keys of `**options: Unpack[...]` as arguments."""
    for parameter in list(source.parameters):
        if str(parameter.annotation).startswith("Unpack["):
            options = source.modules_collection[parameter.annotation.slice.canonical_path]
            for name in options.attributes:
                if name not in source.parameters:
                    source.parameters.add(griffe.Parameter(name))


def _texts(family: Sequence[griffe.Object], kind: griffe.DocstringSectionKind) -> dict[str, str]:
    """Return what some docstrings say of each name. The first to explain a name wins."""
    sections = [s for each in reversed(family) for s in _sections(each) if s.kind is kind]
    return {entry.name.lstrip("*"): entry.description for s in sections for entry in s.value}


def _merged(rows: list[Row]) -> Iterator[Row]:
    """Join neighbours with one type, text and default, as the docstring did."""
    for (_, text, default), group in groupby(
        rows, lambda row: (str(row.kind), row.text, row.default)
    ):
        names, kinds, *_ = zip(*group, strict=True)
        yield Row(", ".join(names), kinds[0], _sentence(text.strip()), default)


def _sentence(text: str) -> str:
    """Start with a capital, unless the text starts with a unit or a coordinate."""
    return text if re.match(r"(m/s|rad/s|[xyz]\b)", text) else text[:1].upper() + text[1:]
