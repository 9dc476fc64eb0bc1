"""Read and write models as plain arrays.

A shipped file is named `<analysis>_<body part>.npz`, and holds one or more models. Each model is a dataclass, whose
fields are stored as arrays named `<model>.<field>`.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gaithub_protocol.sites import BodyPart, Site

MODEL_FORMAT = 1
SHIPPED = Path(__file__).with_name("models")

Arrays = Mapping[str, NDArray[Any]]
Model = TypeVar("Model")


def body_part(site: Site) -> BodyPart:
    return "shank" if site == "shank_left" or site == "shank_right" else site


def to_arrays(name: str, model: Any) -> Arrays:
    return {f"{name}.{field.name}": np.asarray(getattr(model, field.name)) for field in dataclasses.fields(model)}


def from_arrays(kind: type[Model], name: str, arrays: Arrays) -> Model:
    prefix = f"{name}."
    fields = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
    return kind(**{key: array.astype(float) if array.dtype.kind == "f" else array for key, array in fields.items()})


@contextlib.contextmanager
def open_arrays(path: Path) -> Iterator[Arrays]:
    """Open a model file, whose arrays are read as they are asked for. Raises `ValueError` for another format."""
    with np.load(path, allow_pickle=False) as file:
        if file["format"] != MODEL_FORMAT:
            raise ValueError(f"{path} has model format {file['format']}; this gaithub reads {MODEL_FORMAT}")
        yield file


def load_model(kind: type[Model], folder: Path, analysis: str, site: Site | None, name: str) -> Model:
    """Give the model `name` of one analysis and site, or of any site for None. It is shared by all wearers."""
    model: type = kind
    return cast(Model, _load(model, folder, f"{analysis}_{body_part(site) if site else 'any'}.npz", name))


@functools.cache
def _load(kind: type, folder: Path, file_name: str, name: str) -> object:
    with open_arrays(folder / file_name) as arrays:
        return from_arrays(kind, name, arrays)
