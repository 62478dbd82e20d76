"""Unpacks an update beside the running application."""

import os

from firmware import storage
from firmware.inflating import inflate
from protocol import updates


def unpack(path: str, folder: str) -> None:
    with open(path, "rb") as bundle:
        updates.check_bundle(bundle.read)
    empty(folder)
    with open(path, "rb") as bundle:
        for name, compressed in updates.bundle_files(bundle.read):
            make_folders(folder + "/" + name)
            with open(folder + "/" + name, "wb") as file:
                file.write(inflate(compressed))


def empty(folder: str) -> None:
    for name in storage.listing(folder):
        path = folder + "/" + name
        if os.stat(path)[0] & 0x4000:
            empty(path)
        else:
            os.remove(path)


def make_folders(path: str) -> None:
    parts = path.split("/")
    for depth in range(2, len(parts)):
        if parts[depth - 1] not in storage.listing("/".join(parts[: depth - 1]) or "/"):
            os.mkdir("/".join(parts[:depth]))
