"""The files of the models that have been learned of one person: plain arrays, with a format version."""

import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from gaithub._util.errors import GaithubError
from gaithub.analyses.abnormal.normal import NormalGait
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.store.files import later_format, replacing

Learned = TypeVar("Learned", PersonalIntensity, NormalGait, GaitTemplate)
_MALFORMED = (ValueError, TypeError, KeyError, IndexError, SyntaxError, tokenize.TokenError)
_DAMAGE = (*_MALFORMED, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error)


class LearnedFile(Generic[Learned]):
    """Loads and saves one kind of model. Trouble with the file raises `GaithubError`."""

    def __init__(self, path: Path, kind: type[Learned], version: int) -> None:
        self.path, self._version = path, version
        self.kind: type[Learned] = kind

    def stamp(self) -> int | None:
        """A number that changes whenever the file does, or None if there is no file."""
        try:
            return self.path.stat().st_mtime_ns
        except OSError:
            return None

    def load(self) -> Learned:
        """Read the model. With no file, it is one that has learned nothing yet."""
        try:
            with self.path.open("rb") as opened, np.lib.npyio.NpzFile(opened, allow_pickle=False) as file:
                if file["format"] not in range(1, self._version + 1):
                    raise later_format(self.path, file["format"])
                return self.kind.from_arrays({name: file[name] for name in file if name != "format"})
        except FileNotFoundError:
            return self.kind()
        except OSError as error:
            raise GaithubError(f"cannot read {self.path}: {error.strerror}; check its permissions") from None
        except _DAMAGE:
            raise GaithubError(f"{self.path} is damaged; restore it, or move it away to learn afresh") from None

    def save(self, learned: Learned) -> None:
        arrays: dict[str, Any] = {"format": self._version, **learned.to_arrays()}
        with replacing(self.path) as file:
            np.savez_compressed(file, **arrays)


class IntensityFile(LearnedFile[PersonalIntensity]):
    """The file of a person's own model of activity intensity."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / "intensity.npz", PersonalIntensity, version=1)


class NormalGaitFile(LearnedFile[NormalGait]):
    """The file of a person's normal gait, against which abnormal gait is detected."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / "normal_gait.npz", NormalGait, version=1)


class TemplateFile(LearnedFile[GaitTemplate]):
    """The file of the gait template by which a person is recognised."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / "gait_template.npz", GaitTemplate, version=2)


MODEL_FILES = (IntensityFile, NormalGaitFile, TemplateFile)
