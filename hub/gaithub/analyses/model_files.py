"""Models as plain arrays. A file holds the parts of one site's model, each array named `<part>.<field>`."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gaithub_protocol.sites import BodyPart, Site

MODEL_FORMAT = 1
SHIPPED = Path(__file__).with_name("models")

Arrays = Mapping[str, NDArray[Any]]
Model = TypeVar("Model")


def body_part(site: Site) -> BodyPart:
    return "shank" if site == "shank_left" or site == "shank_right" else site


def to_arrays(name: str, part: Any) -> Arrays:
    return {f"{name}.{field.name}": np.asarray(getattr(part, field.name)) for field in dataclasses.fields(part)}


def from_arrays(kind: type[Model], name: str, arrays: Arrays) -> Model:
    prefix = f"{name}."
    fields = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
    return kind(**{key: array.astype(float) if array.dtype.kind == "f" else array for key, array in fields.items()})


@functools.cache
def _load(kind: type, path: Path, name: str) -> object:
    with np.load(path, allow_pickle=False) as file:
        if file["format"] != MODEL_FORMAT:
            raise ValueError(f"{path} has model format {file['format']}; this gaithub reads {MODEL_FORMAT}")
        return from_arrays(kind, name, file)


def load_model(kind: type[Model], folder: Path, analysis: str, site: Site, name: str) -> Model:
    return load(kind, _path(folder, analysis, site), name)


@functools.cache
def _path(folder: Path, analysis: str, site: Site) -> Path:
    return folder / f"{analysis}_{body_part(site)}.npz"


def load(kind: type[Model], path: Path, name: str) -> Model:
    """Read once, and shared by all wearers."""
    model: type = kind
    part = _load(model, path, name)
    assert isinstance(part, kind)
    return part
