"""The fields of a form, as a model."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator

#: A browser sends each line break of a field as two characters.
SentId = Annotated[str, AfterValidator(lambda text: text.replace("\r\n", "\n"))]


class Fields(BaseModel):
    """A mistyped name is an error, not a default."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        """A browser also sends the fields that were left empty."""
        if not isinstance(given, dict):
            return given
        return {
            name: [one for one in value if one != ""] if isinstance(value, list) else value
            for name, value in given.items()
            if value != ""
        }
