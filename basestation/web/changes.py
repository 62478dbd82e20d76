"""The bodies of PUT requests, with the limits that keep checking them quick."""

import json
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from basestation.files.quantities import seconds

MAX_ENTRIES = 5000
MAX_CORNERS = 200
MAX_CELLS = 1000
_MAX_KEYS = 20

Entries = Annotated[list[Any], Field(max_length=MAX_ENTRIES)]


class _Change(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _is_small_plain_json(cls, body: Any) -> Any:
        """Python's parser lets NaN, infinities and halves of characters through."""
        if isinstance(body, dict):
            if len(body) > _MAX_KEYS:
                raise ValueError(f"no change has more than {_MAX_KEYS} keys")
            try:
                json.dumps(body, allow_nan=False, ensure_ascii=False).encode()
            except (ValueError, RecursionError):
                raise ValueError("use plain JSON, with finite numbers and valid text") from None
        return body


class LifetimeChange(_Change):
    model_config = ConfigDict(extra="forbid", strict=True)

    lifetime: str | None = Field(None, examples=["200 days"])

    @field_validator("lifetime")
    @classmethod
    def _is_a_duration(cls, text: str | None) -> str | None:
        if text is not None:
            seconds(text, "lifetime")
        return text


class UtilityChange(_Change):
    """A site file's [utility] table. Each kind has keys of its own, and any other is refused."""

    model_config = ConfigDict(extra="allow", strict=True)

    kind: str
    targets: Entries | str = []
    sets: Entries = []
    values: Entries = []
    area: Annotated[list[Any], Field(max_length=MAX_CORNERS)] = []
    cells: Annotated[float, Field(le=MAX_CELLS)] | None = None

    def table(self) -> dict[str, Any]:
        """As it was sent."""
        return {key: value for key, value in self if key in self.model_fields_set}
