"""From a registry's Protobuf schemas, as `.proto` text or as descriptors, to descriptors."""

import binascii
import re
import subprocess
import sys
from base64 import b64decode
from collections.abc import Iterable
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from google.protobuf.descriptor_pb2 import DescriptorProto, FileDescriptorProto, FileDescriptorSet
from google.protobuf.message import DecodeError

from streams.errors import quoted
from streams.formats.registry.catalog import BadSchemaError
from streams.formats.registry.client import RegistryError

ROOT = "cusumer/schema.proto"
COMPILE_TIMEOUT = 60
IMPORT = re.compile(r"""\bimport\s*(?:public|weak)?\s*["']([^"'\n]+)["']""")
# Registries print a map's entry as a message with this option, which protoc refuses to read.
MAP_ENTRY = re.compile(r"\boption\s+map_entry\s*=\s*true\s*;")
MARKED_ENTRY = "option no_standard_descriptor_accessor = true; option deprecated = true;"

# A registry takes these as given, and Google's too, so no schema has a reference to them.
GOOGLE = re.compile(r"google/(protobuf|type|api|rpc)/\w+\.proto", re.ASCII)
PROTO3 = 'syntax = "proto3";'
OPTIONS = {"File": "file", "Message": "message", "Field": "field", "Enum": "enum"}
CONFLUENT = {
    "confluent/meta.proto": (
        f'{PROTO3} package confluent; import "google/protobuf/descriptor.proto"; message Meta '
        "{ string doc = 1; map<string, string> params = 2; repeated string tags = 3; }"
        + "".join(
            f"extend google.protobuf.{kind}Options {{ Meta {name}_meta = 1088; }}"
            for kind, name in (OPTIONS | {"EnumValue": "enum_value"}).items()
        )
    ),
    "confluent/type/decimal.proto": (
        f"{PROTO3} package confluent.type; "
        "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }"
    ),
    "confluent/types/decimal.proto": f'{PROTO3} import public "confluent/type/decimal.proto";',
    "confluent/type/variant.proto": (
        f"{PROTO3} package confluent.type; "
        "message Variant { bytes metadata = 1; bytes value = 2; }"
    ),
}


def files(text: str, references: dict[str, str]) -> list[FileDescriptorProto]:
    """Each after those that it imports, so that the schema's own is last."""
    done: dict[str, FileDescriptorProto] = {}
    entered = set()

    def enter(name: str) -> None:
        if name in entered:
            return
        entered.add(name)
        source = text if name == ROOT else references.get(name)
        file = _google(name) or (_serialized(source) if source else None)
        source = source or CONFLUENT.get(name, "")
        for imported in file.dependency if file else IMPORT.findall(source):
            enter(imported)
        if file is None and source:
            imports = FileDescriptorSet(file=done.values()).SerializeToString()
            file = FileDescriptorProto.FromString(_compile(source, imports))
        if file is not None:
            file.name = name
            done[name] = file

    enter(ROOT)
    if ROOT not in done:
        raise BadSchemaError("it is empty")
    return list(done.values())


def _google(name: str) -> FileDescriptorProto | None:
    if not GOOGLE.fullmatch(name):
        return None
    try:
        module = import_module(f"{name.removesuffix('.proto').replace('/', '.')}_pb2")
    except ImportError:
        return None
    return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)


def _serialized(source: str) -> FileDescriptorProto | None:
    try:
        return FileDescriptorProto.FromString(b64decode(source.strip(), validate=True))
    except (binascii.Error, DecodeError, ValueError):
        return None


@lru_cache(maxsize=64)
def _compile(source: str, imports: bytes) -> bytes:
    """In a process of its own, which keeps protoc's output, its faults and its memory apart."""
    command = [sys.executable, "-m", "grpc_tools.protoc", "--proto_path=source"]
    command += ["--descriptor_set_in=imports", "--descriptor_set_out=compiled", "_schema.proto"]
    try:
        with TemporaryDirectory(prefix="cusumer-") as name:
            folder = Path(name)
            (folder / "source").mkdir()
            (folder / "source/_schema.proto").write_text(
                MAP_ENTRY.sub(MARKED_ENTRY, source), "utf-8"
            )
            (folder / "imports").write_bytes(imports)
            run = subprocess.run(command, cwd=folder, capture_output=True, timeout=COMPILE_TIMEOUT)
            output = None if run.returncode else (folder / "compiled").read_bytes()
    except (OSError, subprocess.TimeoutExpired) as error:
        raise _cannot_compile(str(error)) from None
    if output is None:
        lines = run.stderr.decode(errors="replace").splitlines()
        faults = [line.partition("_schema.proto:")[2] for line in lines if "warning:" not in line]
        if not any(faults):
            raise _cannot_compile(lines[-1] if lines else f"status {run.returncode}")
        raise BadSchemaError(
            f"it is not valid Protobuf ({quoted(next(filter(None, faults)), 200)})"
        )
    file = FileDescriptorSet.FromString(output).file[-1]
    _restore_map_entries(file.message_type)
    return file.SerializeToString()


def _restore_map_entries(messages: Iterable[DescriptorProto]) -> None:
    for message in messages:
        if message.options.no_standard_descriptor_accessor and message.options.deprecated:
            message.options.map_entry = True
        _restore_map_entries(message.nested_type)


def _cannot_compile(cause: str) -> RegistryError:
    return RegistryError(
        f"Cannot run the compiler on a Protobuf schema ({cause}). Check that grpcio-tools is "
        "installed, and that the temporary folder is writable."
    )
