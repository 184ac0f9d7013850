"""Protobuf. A message becomes an object with every field of its schema, by its `.proto` name."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from streams.errors import quoted
from streams.formats import logical
from streams.formats.payloads import UnreadableError
from streams.formats.registry import descriptors, well_known
from streams.formats.registry.allowance import MAX_VALUES, allowance
from streams.formats.registry.catalog import CUT_OR_WRONG, BadSchemaError, Reader

Conversion = Callable[[Any], Any]

LONGEST_PATH = 32


def reader(text: str, references: dict[str, str]) -> Reader:
    pool = DescriptorPool()
    try:
        files = descriptors.files(text, references)
        for file in files:
            pool.AddSerializedFile(file.SerializeToString())
    except (TypeError, RecursionError) as error:
        raise BadSchemaError(f"it is not valid Protobuf ({quoted(str(error), 200)})") from None
    root = files[-1]
    unchecked = {file.name for file in files if file.syntax != "proto3"}
    readers: dict[tuple[int, ...], Reader] = {}

    def read(body: bytes) -> Any:
        path, start = ((0,), 1) if body and body[0] == 0 else _message_indexes(body)
        if path not in readers:
            descriptor = pool.FindMessageTypeByName(_message_name(root, path))
            readers[path] = _message_reader(descriptor, unchecked)
        return readers[path](body[start:])

    return read


def _message_indexes(body: bytes) -> tuple[tuple[int, ...], int]:
    """Zigzag varints, a count and then a path; and where the message starts."""
    numbers: list[int] = []
    number = shift = 0
    for at, byte in enumerate(body[: 2 * LONGEST_PATH], 1):
        number, shift = number | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            if number & 1:
                break
            numbers.append(number >> 1)
            number = shift = 0
            if len(numbers) > numbers[0]:
                return tuple(numbers[1:]) or (0,), at
    raise UnreadableError("binary", CUT_OR_WRONG)


def _message_name(file: Any, path: tuple[int, ...]) -> str:
    names, messages = [file.package], list(file.message_type)
    for index in path:
        if index < len(messages) and messages[index].options.map_entry:
            # Some producers count only the messages that the text declares.
            messages = [message for message in messages if not message.options.map_entry]
        if index >= len(messages):
            raise UnreadableError("binary", f"has no message at the indexes {list(path)}.")
        names.append(messages[index].name)
        messages = list(messages[index].nested_type)
    return ".".join(filter(None, names))


def _message_reader(descriptor: Any, unchecked: set[str]) -> Reader:
    free, metered = (_Conversions(unchecked, on) for on in (False, True))
    try:
        parse = GetMessageClass(descriptor).FromString
        quick, careful = free.message(descriptor), metered.message(descriptor)
    except RecursionError:
        raise UnreadableError("too_large", "nests its types too deeply.") from None
    safe_size = MAX_VALUES // free.widest

    def read(body: bytes) -> Any:
        try:
            if len(body) <= safe_size:
                return quick(parse(body))
            allowance.renew(len(body))
            return careful(parse(body))
        except (DecodeError, AttributeError, RecursionError, TypeError, ValueError):
            raise UnreadableError("binary", CUT_OR_WRONG) from None

    return read


class _Conversions:
    """Planned once for each type, so that a message's plain fields are then taken at C speed."""

    def __init__(self, unchecked: set[str], metered: bool) -> None:
        self.unchecked, self.metered = unchecked, metered
        self.widest = 1
        self._planned: dict[str, Conversion] = dict(well_known.CONVERSIONS)

    def message(self, descriptor: Any) -> Conversion:
        if descriptor.full_name in self._planned:
            return self._planned[descriptor.full_name]
        fields, metered = descriptor.fields, self.metered
        names = [field.name for field in fields]
        self.widest = max(self.widest, len(names))
        # With one name, attrgetter gives no tuple.
        take = attrgetter(*names, "__class__") if names else lambda message: ()
        has = GetMessageClass(descriptor).HasField
        optional = [f.name for f in fields if f.has_presence and not f.has_default_value]
        special: list[tuple[str, Conversion]] = []

        def convert(message: Any) -> dict[str, Any]:
            if metered:
                allowance.spend(len(names) + 1)
            document = dict(zip(names, take(message)))  # noqa: B905
            for name in optional:
                if not has(message, name):
                    document[name] = None
            for name, conversion in special:
                if (value := document[name]) is not None:
                    document[name] = conversion(value)
            return document

        self._planned[descriptor.full_name] = (
            convert  # Before its fields, which may lead back here.
        )
        special += [(f.name, conversion) for f in fields if (conversion := self._field(f))]
        return convert

    def _field(self, field: Any) -> Conversion | None:
        if field.message_type and field.message_type.GetOptions().map_entry:
            key, value = (field.message_type.fields_by_number[number] for number in (1, 2))
            return partial(_map, self._single(key), self._single(value))
        convert = self._single(field)
        if not field.is_repeated:
            return convert
        return (lambda items: list(map(convert, items[:]))) if convert else lambda items: items[:]

    def _single(self, field: Any) -> Conversion | None:
        if field.message_type:
            return self.message(field.message_type)
        if field.enum_type:
            symbols = {value.number: value.name for value in reversed(field.enum_type.values)}
            return lambda number: symbols.get(number, number)
        if field.type == FieldDescriptor.TYPE_BYTES:
            return logical.base64_text
        if field.type == FieldDescriptor.TYPE_STRING and field.file.name in self.unchecked:
            # Only proto3 checks its strings. Elsewhere one that is not UTF-8 comes as bytes.
            return lambda text: text if type(text) is str else text.decode(errors="replace")
        return None


def _map(name: Conversion | None, convert: Conversion | None, members: Any) -> dict[str, Any]:
    return {
        key if type(key) is str else name(key) if name else str(key).lower(): (
            convert(members[key]) if convert else members[key]
        )
        for key in sorted(members)  # A map's own order changes from process to process.
    }
