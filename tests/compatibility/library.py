"""The Python interface: each package's `__all__`, and the public members of those classes."""

import ast
import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path

PACKAGES = ("rfc5444", "security", "nhdp", "olsrv2")


def exports():
    """The names in `__all__`, for each package that has one."""
    found = {}
    for top in PACKAGES:
        folder = Path(import_module(top).__file__).parent
        for path in folder.rglob("__init__.py"):
            package = ".".join(path.parent.relative_to(folder.parent).parts)
            if names := getattr(import_module(package), "__all__", None):
                found[package] = set(names)
    return found


def describe():
    found = {}
    for package, names in exports().items():
        for name in names:
            value = getattr(import_module(package), name)
            found[f"{package}.{name}"] = _signature(value)
            if inspect.isclass(value):
                found |= {f"{package}.{name}.{m}": what for m, what in _members(value).items()}
    return found


def still_serves(old, new):
    """Whether code that was written for the old description runs with the new one."""
    if not (old.startswith("(") and new.startswith("(")):
        return old == new or (old, new) == ("read-only", "attribute")
    (old_ordered, old_named), (new_ordered, new_named) = _parameters(old), _parameters(new)
    before, now = old_ordered | old_named, new_ordered | new_named
    return (
        list(new_ordered)[: len(old_ordered)] == list(old_ordered)
        and all(name in now and default in ("", now[name]) for name, default in before.items())
        and all(now[name] or name.startswith("*") for name in now.keys() - before.keys())
    )


def _parameters(signature):
    """The defaults by name: of those that have a position, and of the keyword-only ones."""
    ordered, _, named = signature[1:-1].partition("*, ")
    return [dict(re.findall(r"([*\w]+)=?([^,]*)", part)) for part in (ordered, named)]


def _signature(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception that has the built-in constructor
        return "(*args)"
    public = [
        each.replace(annotation=each.empty, default=_plain(each.default))
        for each in parameters
        if each.name != "self" and not each.name.startswith("_")
    ]
    return str(inspect.Signature(public)).replace("Ellipsis", "...")


def _plain(default):
    is_plain = isinstance(default, int | float | str | bytes | None) or default == ()
    return default if is_plain or default is inspect.Parameter.empty else ...


def _members(kind):
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] not in PACKAGES:
            found |= dict.fromkeys(_inherited(base), "base class")
            continue
        found |= dict.fromkeys([*inspect.get_annotations(base), *_assigned(base)], "attribute")
        for name, value in vars(base).items():
            if isinstance(value, property):
                found[name] = "attribute" if value.fset else "read-only"
            elif inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
                found[name] = _signature(getattr(base, name))
            else:
                found[name] = "attribute"
    return {name: what for name, what in found.items() if not name.startswith("_")} | {
        name: "protocol" for name in ("__enter__", "__iter__", "__len__") if name in found
    }


def _inherited(base):
    """Callers unpack a named tuple, and catch an exception by its built-in base."""
    return [base.__name__] if issubclass(base, tuple | Exception) else []


def _assigned(kind):
    """Instance attributes, which only the source shows without making an instance."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(kind)))
    return [
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    ]
