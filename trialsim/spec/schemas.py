"""JSON Schemas of the spec files, for editors. They follow from the models.

A schema knows each key and its kind of value. How keys bear on each other is checked on loading.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from trialsim.spec.base import Spec

Schema = dict[str, Any]

# Pydantic leaves a bound that follows a validator under its own name.
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def json_schema(model: type[Spec]) -> Schema:
    schema = model.model_json_schema(
        ref_template="#/definitions/{model}", schema_generator=_AsWritten
    )
    schema["definitions"] = schema.pop("$defs")
    # The draft that every editor reads.
    return {"$schema": "http://json-schema.org/draft-07/schema#", **_in_draft_7(schema)}


class _AsWritten(GenerateJsonSchema):
    """What a file may hold, which is more than what the models keep of it."""

    def model_schema(self, schema: Any) -> Schema:
        section, model = super().model_schema(schema), schema["cls"]
        keys = section["properties"]
        if "const" in keys.get("distribution", {}):
            section["required"] = ["distribution", *section.get("required", ())]
        if not section.get("required"):
            section["type"] = ["object", "null"]
        if not (short := [keys[key] for key in _short_forms(model)]):
            return section
        return {"description": section.get("description", ""), "anyOf": [section, *short]}

    def tagged_union_schema(self, schema: Any) -> Schema:
        # The branches may overlap, as a number and an expression do.
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def function_before_schema(self, schema: Any) -> Schema:
        found = super().function_before_schema(schema)
        if found.get("type") in ("array", "object") and "properties" not in found:
            # A key with nothing after it is an empty list or section.
            found["type"] = [found["type"], "null"]
        return found

    def encode_default(self, dft: Any) -> Any:
        return super().encode_default(dict(dft) if isinstance(dft, Mapping) else dft)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _short_forms(model: type[Spec]) -> Iterator[str]:
    """The key for which a bare value stands, as `type` does in `outcome: binary`."""
    for probe in ("word", 0.5):
        with suppress(ValueError):
            if isinstance(expanded := model._expand(probe), Mapping):
                yield next(key for key, value in expanded.items() if value == probe)
                return


def _in_draft_7(schema: Any, names: bool = False) -> Any:
    """`names` says that this level's keys are the spec's, and so are not keywords."""
    if isinstance(schema, list):
        return [_in_draft_7(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    keywords = {} if names else _BOUNDS | {"prefixItems": "items"}
    return {
        keywords.get(key, key): _in_draft_7(value, not names and key == "properties")
        for key, value in schema.items()
    }
