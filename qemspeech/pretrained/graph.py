"""The little that we need from inside an ONNX file.

Importing `onnx` or opening a session takes many times as long as this, which steps over the weights. The numbers
are those of the fields in onnx.proto.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

Message: TypeAlias = defaultdict[int, list[Any]]
Shape: TypeAlias = tuple[int | None, ...]  # None for an axis of any length

_GRAPH, _OPSETS, _METADATA, _FUNCTIONS = 7, 8, 14, 25  # of a model
_NODES, _WEIGHTS, _INPUTS, _OUTPUTS = 1, 5, 11, 12  # of a graph
_OPERATOR, _ATTRIBUTES = 4, 5  # of a node
_NAME, _INTEGER, _TEXT, _SUBGRAPH, _INTEGERS = 1, 3, 4, 6, 8  # of an attribute
_WEIGHT_NAME, _WEIGHT_ELSEWHERE = 8, 13  # of a tensor
_FUNCTION_NODES = 7


class Interface(NamedTuple):
    inputs: dict[str, Shape]
    outputs: dict[str, Shape]
    metadata: dict[str, str]
    external: bool

    def __str__(self) -> str:
        return f"it maps {', '.join(self.inputs) or 'nothing'} to {', '.join(self.outputs) or 'nothing'}"


def interface(data: bytes) -> Interface:
    """Raises ValueError unless `data` is a whole model."""
    model = _message(memoryview(data))
    if not (model[_GRAPH] and model[_OPSETS]):
        raise ValueError("no graph")
    graph = _inner(model, _GRAPH)
    weights = [_message(each) for each in graph[_WEIGHTS]]
    constant = {_text(weight, _WEIGHT_NAME) for weight in weights}  # old exporters list these as inputs too
    return Interface(
        {name: shape for name, shape in map(_port, graph[_INPUTS]) if name not in constant},
        dict(map(_port, graph[_OUTPUTS])),
        {_text(entry, 1): _text(entry, 2) for entry in map(_message, model[_METADATA])},
        any(weight[_WEIGHT_ELSEWHERE] for weight in weights),
    )


def with_portable_pooling(data: bytes) -> bytes | None:
    """The model as ONNX Runtime before 1.29 must be given it, or None if that runtime can't compute it.

    With `ceil_mode`, an AveragePool's last window may hang over the end, and the old runtime takes the overhang for
    padding. If there is no real padding, clearing `count_include_pad` changes nothing else.
    """
    copy = bytearray(data)
    model = _message(memoryview(copy))
    functions = [node for each in model[_FUNCTIONS] for node in _message(each)[_FUNCTION_NODES]]
    for pool in _average_pools(_inner(model, _GRAPH)[_NODES] + functions):
        if _any_set(pool, "ceil_mode") and _any_set(pool, "count_include_pad"):
            if _any_set(pool, "pads") or ("auto_pad" in pool and _text(pool["auto_pad"], _TEXT).startswith("SAME")):
                return None
            pool["count_include_pad"][_INTEGER][-1][0] = 0
    return bytes(copy)


def _average_pools(nodes: list[memoryview]) -> Iterator[dict[str, Message]]:
    for node in map(_message, nodes):
        attributes = {_text(each, _NAME): each for each in map(_message, node[_ATTRIBUTES])}
        if _text(node, _OPERATOR) == "AveragePool":
            yield attributes
        for attribute in attributes.values():
            yield from _average_pools(_inner(attribute, _SUBGRAPH)[_NODES])


def _any_set(attributes: dict[str, Message], name: str) -> bool:
    return name in attributes and any(map(any, attributes[name][_INTEGER] + attributes[name][_INTEGERS]))


def _port(data: memoryview) -> tuple[str, Shape]:
    port = _message(data)
    axes = map(_message, _inner(_inner(_inner(port, 2), 1), 2)[1])  # type, tensor_type, shape, dim
    sizes = [_number(axis[1][-1], 0)[0] if axis[1] else 0 for axis in axes]
    return _text(port, 1), tuple(size if 0 < size < 2**63 else None for size in sizes)


def _text(message: Message, field: int) -> str:
    return str(message[field][-1], "utf-8", "replace") if message[field] else ""


def _inner(message: Message, field: int) -> Message:
    return _message(message[field][-1]) if message[field] else defaultdict(list)


def _message(data: memoryview) -> Message:
    """Each field's values, as views of their bytes."""
    fields: Message = defaultdict(list)
    end = 0
    while end < len(data):
        key, start = _number(data, end)
        if key & 7 == 0:
            end = _number(data, start)[1]
        elif key & 7 == 2:
            length, start = _number(data, start)
            end = start + length
        else:
            end = start + (8 if key & 7 == 1 else 4)
        if key < 8 or key & 7 not in (0, 1, 2, 5) or end > len(data):
            raise ValueError("not a protobuf message")
        fields[key >> 3].append(data[start:end])
    return fields


def _number(data: memoryview, start: int) -> tuple[int, int]:
    """A variable-length integer, and where it ends."""
    value = 0
    for place, byte in enumerate(data[start : start + 10]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, start + place + 1
    raise ValueError("an unfinished number")
