"""JSON that any parser accepts."""

import json
from typing import Any


def to_strict(value: Any) -> Any:
    """The value with null for NaN and infinity, and text for what JSON has no form of."""
    return json.loads(json.dumps(value, default=str), parse_constant=lambda _: None)
