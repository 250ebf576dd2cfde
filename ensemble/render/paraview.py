"""VTK's XML formats: an image file (.vti) for each frame, and the time series (.pvd) that lists them."""

from __future__ import annotations

import base64
import struct
import zlib
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from ensemble.dataset.frame import Frame, in_cell
from ensemble.dataset.tracks import gradient, polarization
from ensemble.model.parameters.cell import MAIN_FIELD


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
    """Each voxel is a VTK cell, centred on its coordinates. The vectors have a row for each living cell."""
    height, rows, columns = frame.labels.shape
    extent, (x, y) = f"0 {columns} 0 {rows} 0 {height}", frame.origin
    root = _root("ImageData")
    root.set("compressor", "vtkZLibDataCompressor")
    corner = f"{x - 0.5} {y - 0.5} -0.5"
    image = SubElement(root, "ImageData", WholeExtent=extent, Origin=corner, Spacing="1 1 1")
    fields = SubElement(image, "FieldData")
    for name, values in (
        ("TimeValue", np.array([[frame.step]])),
        ("id", frame.ids[:, None]),
        ("polarization", np.pad(polarization(frame.sample), ((0, 0), (0, 1)))),
        ("gradient", np.pad(gradient(frame.sample), ((0, 0), (0, 1)))),
    ):
        data, (tuples, components) = values.astype("<f8").tobytes(), map(str, values.shape)
        _add_array(fields, name, "Float64", data, NumberOfTuples=tuples, NumberOfComponents=components)
    cells = SubElement(SubElement(image, "Piece", Extent=extent), "CellData", Scalars="label")
    _add_array(cells, "label", "UInt8", frame.labels.tobytes())
    if (size := frame.lattice.itemsize) > 1:  # The lattice has room for ids.
        numbers = np.where(in_cell(frame.labels), frame.cells.astype(f"<i{size}"), -1)
        _add_array(cells, "cell", f"Int{8 * size}", numbers.tobytes())
    for name, plane in frame.concentrations.items():
        title = "attractant" if name == MAIN_FIELD else f"attractant_{name}"
        _add_array(cells, title, "Float32", plane.astype("<f4").tobytes() * height)
    _write(root, path)


def write_series(path: Path, files: Mapping[int, str]) -> None:
    """List the file of each step, by its path from this one's folder."""
    root = _root("Collection")
    collection = SubElement(root, "Collection")
    for step, file in files.items():
        SubElement(collection, "DataSet", timestep=str(step), part="0", file=file)
    _write(root, path)
