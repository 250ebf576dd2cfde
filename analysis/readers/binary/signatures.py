"""Tell a binary file of tracks by its first bytes, and hand it to its reader."""

from __future__ import annotations

from analysis.readers.binary import btrack, matlab, matlab_files
from analysis.readers.binary.guards import refusing_damage
from analysis.readers.cleaning.recording import Recording
from analysis.readers.formats.recognition import without_columns
from analysis.readers.messages import NotTracksError
from analysis.readers.options import Options
from analysis.readers.tabular.packing import File

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_binary(file: File, options: Options) -> dict[str, Recording] | None:
    """The file's recordings by their names within it, or None if it is of none of these formats."""
    start = file.start(32)
    if start.startswith(_TIFF):
        raise NotTracksError(
            "this is a binary image. For masks of the Cell Tracking Challenge, give the folder that has them "
            "together with their man_track.txt or res_track.txt."
        )
    if start.startswith(b"MATLAB 5.0 MAT-file"):
        with refusing_damage("a MATLAB file"), file.open() as stream:
            variables = matlab_files.from_version_5(stream)
        with refusing_damage("a MATLAB file of tracks"):
            return matlab.read(variables, "5", options)
    is_matlab = start.startswith(b"MATLAB 7.3 MAT-file")
    if not is_matlab and not start.startswith(_HDF5):
        return None
    import h5py

    kind = "a MATLAB file" if is_matlab else "an HDF5 file"
    with refusing_damage(kind), file.open() as stream, h5py.File(stream, "r") as content:
        if is_matlab:
            return matlab.read(matlab_files.from_version_7_3(content), "7.3", options)
        recording = btrack.read(content, in_pixels=options.length_unit is None)
    return {"": without_columns(recording, options)}
