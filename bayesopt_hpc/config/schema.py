"""The JSON Schema of the campaign file."""

import json

from bayesopt_hpc.config.settings import Settings


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Settings.model_json_schema()}
    return json.dumps(schema | {"title": "bohpc campaign"}, indent=2)
