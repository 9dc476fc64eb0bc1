"""What all tables of the configuration share."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

from gaithub_protocol.topics import check_name

Name = Annotated[str, AfterValidator(check_name)]


class Section(BaseModel):
    """A table of the configuration. It refuses unknown keys and values of the wrong type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)
