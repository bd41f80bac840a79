"""Runs protoc, in a process of its own, since bad input can crash it."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorSet

from scc_consumer.errors import InputError, clause, excerpt

_COMPILE_SECONDS = 30


def compile_texts(texts: dict[str, str], compiled: list[Any]) -> list[Any]:
    """The descriptors of the texts, which may import each other and the compiled files.

    Raises ValueError for a bad text, and InputError if this machine cannot run protoc.
    """
    for name in texts:
        if name.startswith(("/", "-", "@")) or ".." in name.split("/") or {*name} & {*":;="}:
            raise ValueError(f"a reference has the name {excerpt(name)}, which is no relative path")
    with _ScratchFiles() as scratch:
        known = scratch.add(FileDescriptorSet(file=compiled).SerializeToString())
        output = scratch.add(b"")
        arguments = [f"--descriptor_set_in={known}", f"--descriptor_set_out={output}"]
        paths = {name: scratch.add(text.encode()) for name, text in texts.items()}
        arguments += [f"--proto_path={name}={path}" for name, path in paths.items()]
        done = subprocess.run(
            [sys.executable, "-P", "-m", "grpc_tools.protoc", *arguments, *texts],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_COMPILE_SECONDS,
            pass_fds=scratch.descriptors,
        )
        if done.returncode:
            raise _failure(done.stderr.decode(errors="replace"), paths)
        return list(FileDescriptorSet.FromString(output.read_bytes()).file)


def _failure(stderr: str, paths: dict[str, Path]) -> ValueError:
    if "No module named" in stderr:
        return InputError.missing_extra("a Protobuf schema in text", "registry")
    for name, path in paths.items():
        stderr = stderr.replace(f"{path}:", f"{name}:")
    errors = [
        line for line in stderr.splitlines() if ": warning: " not in line and "WARNING" not in line
    ]
    return ValueError(" ".join(errors) or stderr or "protoc crashed")


class _ScratchFiles(ExitStack):
    """Files for protoc. Linux keeps them in memory, so a read-only root is no obstacle."""

    def __init__(self) -> None:
        super().__init__()
        self.descriptors: list[int] = []
        """The process that opens the files must inherit these."""

    def add(self, content: bytes) -> Path:
        # Other systems lack the call, and a sandbox may forbid it.
        with suppress(AttributeError, OSError):
            descriptor = os.memfd_create("schema")
            self.callback(os.close, descriptor)
            path = Path(f"/proc/self/fd/{descriptor}")
            path.write_bytes(content)
            self.descriptors.append(descriptor)
            return path
        try:
            path = Path(self.enter_context(tempfile.TemporaryDirectory()), "schema")
            path.write_bytes(content)
        except OSError as error:
            raise InputError(
                f"protoc needs a temporary folder ({clause(error)}). Mount a writable /tmp, or "
                "set TMPDIR."
            ) from None
        return path
