"""What every table of the site file shares."""

import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character")
    return Path((info.context or {}).get("folder", "")) / path


def _cell_form(value: object) -> object:
    pair = isinstance(value, list | tuple) and [type(part) for part in value] == [int, int]
    if not pair and not isinstance(value, str):
        raise ValueError('write a cell as [x, y], or on rings by its name, such as "A1"')
    return value


def _name_form(name: str) -> str:
    # Some editors save an accent apart from its letter.
    name = unicodedata.normalize("NFC", name)
    if not 0 < len(name) <= 32 or not name.replace("-", "0").replace("_", "0").isalnum():
        raise ValueError("use 1 to 32 letters, digits, - or _")
    return name


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
CellRef = Annotated[tuple[int, int] | str, BeforeValidator(_cell_form)]
Name = Annotated[str, AfterValidator(_name_form)]
Whole = Annotated[int, Field(strict=True)]
Seconds = Annotated[float, Field(strict=True, le=86_400)]
TcpPort = Annotated[int, Field(strict=True, ge=1, le=65_535)]
