"""The JSON Schema of the campaign file."""

import json
import re

from bayesopt_hpc.config.settings import Settings

# Behind a validator, pydantic writes a bound under its own name, which editors do not know.
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum"}


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Settings.model_json_schema()}
    text = json.dumps(schema | {"title": "bohpc campaign"}, indent=2)
    return re.sub(r'(?<=")(ge|le|gt)(?=": )', lambda key: _BOUNDS[key[0]], text)
