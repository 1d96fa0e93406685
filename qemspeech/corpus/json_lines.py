"""Reading chosen keys of a JSON Lines manifest, as if they were a table's columns."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from qemspeech.corpus.columns import Row, heading_of, places_in
from qemspeech.support.text import Line, entries_among

_FORM = 'Write one object on each line, such as {"file": "a.wav", "speaker": "Ann"}.'


def is_json(lines: list[Line]) -> bool:
    first = next((line for line in lines if line.text.strip() and not line.text.lstrip().startswith("#")), None)
    return bool(first and re.match(r"""\s*(\[\s*$|\[?\s*\{\s*(["']|$))""", first.text))


def read_objects(lines: list[Line], columns: Mapping[str, Sequence[str]], required: Sequence[str]) -> list[Row]:
    """A row for each object. `columns` is as for `read_columns`."""
    rows = []
    known: dict[tuple[str, ...], dict[str, int]] = {}
    for line in entries_among(lines):
        record = object_on(line)
        keys = tuple(record)
        if keys not in known:
            known[keys] = places_in(line, list(map(heading_of, keys)), columns)
        if missing := [column for column in required if column not in known[keys]]:
            raise line.error(f"no key for {' or '.join(missing)} among {list(keys)[:12]}. {_FORM}")
        cells = {column: _cell(keys[at], record[keys[at]], line) for column, at in known[keys].items()}
        if "audio_filepath" in record and not cells.get("offset"):
            cells["offset"] = "0"  # NeMo stops at `duration` with or without an offset
        rows.append(Row(line, cells))
    return rows


def object_on(line: Line) -> dict[str, Any]:
    try:
        record = json.loads(line.text, parse_constant=lambda word: None if word == "NaN" else word)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "too long or too deep")
        raise line.error(f"not a whole JSON object ({cause}). {_FORM}") from None
    if not isinstance(record, dict):
        raise line.error(f"not a JSON object. {_FORM}")
    return record


def _cell(key: str, value: Any, line: Line) -> str:
    if isinstance(value, bool | list | dict):
        raise line.error(f"{key!r} is {json.dumps(value)[:60]}. Write one text or one number there.")
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # 7 and 7.0 are one speaker
    return "" if value is None else str(value).strip()
