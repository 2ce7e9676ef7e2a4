"""Hashes all that a trial's result depends on: its data, and a method's params and code.

A researcher's own code is hashed as it stands in memory, from its bytecode, with the functions,
classes and globals that it names. That also covers a class in a notebook, which has no file, and a
file that was edited after its import. An installed library is hashed by its version and by the file
that defines what is used. This package is hashed by the files and weights of its methods.
"""

import dis
import functools
import hashlib
import importlib.metadata
import importlib.util
import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

PACKAGE = Path(__file__).parents[1]
METHOD_LAYERS = ("core", "paper", "model", "plugin", "baselines")
# Python adds these to a class as it is used, or they only say where it was defined.
BOOKKEEPING = {
    "__annotations__",
    "__dict__",
    "__firstlineno__",
    "__slotnames__",
    "__weakref__",
    "_abc_impl",
}
PLAIN_TYPES = (type(None), bool, int, float, complex, str, bytes)


def fingerprint(value: Any) -> str:
    """Give a hex digest that changes with `value`, and is the same in every process."""
    return _Hasher().digest(value)


def file_digest(path: str | os.PathLike[str]) -> str:
    """Hash a file, or all the files in a folder."""
    path = Path(path)
    files = [path]
    if path.is_dir():
        files = sorted(path.rglob("*"))
    digest = hashlib.sha256()
    for file in filter(Path.is_file, files):
        with file.open("rb") as opened:
            digest.update(hashlib.file_digest(opened, "sha256").digest())
    return digest.hexdigest()


@functools.cache
def package_digest() -> str:
    """Hash the code and the weights of this package's methods."""
    files = [file for layer in METHOD_LAYERS for file in (PACKAGE / layer).rglob("*.py")]
    files += PACKAGE.rglob("*.npz")
    return fingerprint([file_digest(file) for file in sorted(files)])


def version_of(module: str) -> str | None:
    """Give the version of the imported package that a module belongs to, if it states one."""
    package = module.partition(".")[0]
    if version := getattr(sys.modules.get(package), "__version__", None):
        return str(version)
    try:
        return importlib.metadata.version(package)
    except (importlib.metadata.PackageNotFoundError, ValueError):
        return None


class _Hasher:
    """Walks a graph of objects, and hashes each once."""

    def __init__(self) -> None:
        # By id. The object is held too, so that no temporary one can reuse the id.
        self._known: dict[int, tuple[Any, str]] = {}

    def digest(self, value: Any) -> str:
        if type(value) in PLAIN_TYPES:
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = (value, "a reference to itself")
            parts = "\0".join(self.digest(part) for part in self._parts(value))
            self._known[id(value)] = (value, hashlib.sha256(parts.encode()).hexdigest())
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        """Yield the smaller values that decide what a value is."""
        yield type(value).__qualname__
        if type(value) in (list, tuple):
            yield from value
        elif isinstance(value, set | frozenset):
            # A set's order differs between processes.
            yield from sorted(fingerprint(item) for item in value)
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, np.ndarray | pd.DataFrame | pd.Series | pd.Index):
            yield from _array_parts(value)
        elif isinstance(value, type):
            yield from _class_parts(value)
        elif isinstance(value, FunctionType):
            yield from _function_parts(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
        elif isinstance(value, ModuleType):
            yield value.__name__
            yield _library_digest(value.__name__)
        else:
            yield from _object_parts(value)


def _array_parts(value: Any) -> Iterator[Any]:
    """Yield what decides a NumPy array, or a pandas frame, series or index."""
    if isinstance(value, pd.DataFrame):
        yield from (list(value.columns), value.index, value.to_numpy(), value.attrs)
    elif isinstance(value, pd.Series):
        yield from (value.name, value.index, value.to_numpy())
    elif isinstance(value, pd.DatetimeIndex):
        yield from (str(value.tz), value.as_unit("ns").to_numpy("int64"))
    elif isinstance(value, pd.Index):
        yield value.to_numpy()
    elif value.dtype.hasobject:
        yield value.tolist()
    else:
        yield from (value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest())


def _class_parts(cls: type) -> Iterator[Any]:
    """Yield a class's name and bases, and its library's digest or else all its attributes."""
    yield cls.__qualname__
    if library := _library_digest(cls.__module__):
        yield library
    else:
        yield {name: value for name, value in vars(cls).items() if name not in BOOKKEEPING}
    yield cls.__bases__


def _function_parts(function: FunctionType) -> Iterator[Any]:
    """Yield a function's library's digest, or else its code and every global that it names."""
    yield function.__qualname__
    closure = [_cell_contents(cell) for cell in function.__closure__ or ()]
    if library := _library_digest(function.__globals__.get("__name__", "")):
        yield library
        yield closure  # a library's decorator holds the researcher's function here
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, closure)

    names = sorted({name for code in _nested_code(function.__code__) for name in code.co_names})
    used = [function.__globals__]
    for code in _nested_code(function.__code__):
        used += _late_imports(code, function.__globals__.get("__package__"))
    # Follow `helpers.scale` into the researcher's other modules. The list grows as it is read.
    for namespace in used:
        values = {name: namespace[name] for name in names if name in namespace}
        yield values
        for value in values.values():
            is_own_module = inspect.ismodule(value) and not _library_digest(value.__name__)
            if is_own_module and all(vars(value) is not other for other in used):
                used.append(vars(value))


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _late_imports(code: CodeType, package: str | None) -> Iterator[dict[str, Any]]:
    """Yield the namespaces of the researcher's modules that a function imports when it is run."""
    instructions = list(dis.get_instructions(code))
    for position, instruction in enumerate(instructions):
        if instruction.opname != "IMPORT_NAME":
            continue
        level = instructions[position - 2].argval  # the dots of a relative import
        dots = "." * level if isinstance(level, int) else ""
        try:
            name = importlib.util.resolve_name(dots + instruction.argval, package)
            spec = importlib.util.find_spec(name.partition(".")[0])
            if spec and spec.name != PACKAGE.name and not _is_installed(spec.origin):
                yield vars(importlib.import_module(name))
        except (ImportError, ValueError):
            continue  # the trial will report it, if it gets there


def _cell_contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # a variable that has no value yet
        return None


def _object_parts(value: Any) -> Iterator[Any]:
    """Yield any other object's class, and the function that it wraps or else its state."""
    yield type(value)
    if isinstance(value, property):
        yield from (value.fget, value.fset)
    elif isinstance(value, functools.cached_property):
        yield value.func
    elif inspect.ismethod(value):
        yield from (value.__func__, value.__self__)
    elif callable(value) and hasattr(value, "__wrapped__") or isinstance(value, classmethod):
        yield value.__wrapped__  # also a static method, a cached function or a numba kernel
    elif "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
        yield value.detach().cpu().double().numpy()
    else:
        yield from _state_of(value)


def _state_of(value: Any) -> Iterator[Any]:
    """Yield what `copy` would rebuild an object from."""
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # noqa: BLE001 - a lock, a file or a device, which is no param
        return
    if isinstance(recipe, str):  # the name of a global
        recipe = [recipe]
    for part in recipe:
        if isinstance(part, Iterator):
            yield list(part)
        else:
            yield part


@functools.cache
def _library_digest(module: str) -> str | None:
    """Hash an installed module. Give None for a researcher's own, which may change at any time."""
    if module.partition(".")[0] == PACKAGE.name:
        return package_digest()
    if module.partition(".")[0] in sys.stdlib_module_names:
        return module
    file = getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__" or file is None or not _is_installed(file):
        return None
    source = ""
    if file.endswith(".py"):
        source = file_digest(file)
    return f"{module} {version_of(module)} {source}"


def _is_installed(file: str | None) -> bool:
    """Whether a module's file belongs to Python or to an installed library."""
    if file is None:
        return False
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    path = Path(file).resolve()
    is_built_in = file in ("built-in", "frozen")
    return is_built_in or any(path.is_relative_to(Path(folder).resolve()) for folder in folders)
