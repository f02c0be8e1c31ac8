"""Write a saved file whose manifest differs from the one that ``save`` wrote."""

import json
import zipfile


def manifest_of(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("manifest.json"))


def rewritten(source, target, manifest, **members):
    with zipfile.ZipFile(source) as archive:
        held = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED if members else 0) as archive:
        for name, content in (held | {"manifest.json": json.dumps(manifest)} | members).items():
            archive.writestr(name, content)
    return target


def places(node):
    """Each container in a tree of JSON values, with each of its keys."""
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])
