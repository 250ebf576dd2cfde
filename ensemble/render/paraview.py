"""VTK's XML formats: an image file (.vti) for each frame, and the time series (.pvd) that lists them."""

from __future__ import annotations

import base64
import struct
import zlib
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from ensemble.render.frame import Frame


def _root(kind: str) -> Element:
    return Element("VTKFile", type=kind, version="1.0", byte_order="LittleEndian")


def _write(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _add_array(parent: Element, name: str, kind: str, data: bytes, **attributes: str) -> None:
    """One compressed block, after a header of the number of blocks and their sizes."""
    packed = zlib.compress(data)
    header = struct.pack("<4I", 1, len(data), len(data), len(packed))
    array = SubElement(parent, "DataArray", attributes, type=kind, Name=name, format="binary")
    array.text = (base64.b64encode(header) + base64.b64encode(packed)).decode()


def write_frame(path: Path, frame: Frame) -> None:
    """Each voxel is a VTK cell, centred on its unwrapped coordinates."""
    height, rows, columns = frame.labels.shape
    extent, (x, y) = f"0 {columns} 0 {rows} 0 {height}", frame.origin
    root = _root("ImageData")
    root.set("compressor", "vtkZLibDataCompressor")
    corner = f"{x - 0.5} {y - 0.5} -0.5"
    image = SubElement(root, "ImageData", WholeExtent=extent, Origin=corner, Spacing="1 1 1")
    fields = SubElement(image, "FieldData")
    for name, values in (
        ("TimeValue", [frame.step]),
        ("polarization", [*frame.polarization, 0]),
        ("gradient", [*frame.gradient, 0]),
    ):
        data = struct.pack(f"<{len(values)}d", *values)
        _add_array(fields, name, "Float64", data, NumberOfTuples="1", NumberOfComponents=str(len(values)))
    cells = SubElement(SubElement(image, "Piece", Extent=extent), "CellData", Scalars="label")
    _add_array(cells, "label", "UInt8", frame.labels.tobytes())
    _write(root, path)


def write_series(path: Path, files: Mapping[int, str]) -> None:
    """List the file of each step, by its path from this one's folder."""
    root = _root("Collection")
    collection = SubElement(root, "Collection")
    for step, file in files.items():
        SubElement(collection, "DataSet", timestep=str(step), part="0", file=file)
    _write(root, path)
