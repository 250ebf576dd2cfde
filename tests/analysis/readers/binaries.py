"""Write a table of track, frame, x, y and perhaps parent as the tools with binary files do."""

import h5py
import numpy as np
import tifffile
from PIL import Image
from scipy.io import savemat


def btrack(path, points, kind="obj_type_1", debris=0):
    """Rows with `dummy` are btrack's dummies. `debris` objects come first, and were filtered out."""
    dummy = points.get("dummy", points["frame"] < 0).to_numpy()
    coords = points.assign(z=0.0, kind=0.0)[["frame", "x", "y", "z", "kind"]].to_numpy()
    seen = np.flatnonzero(~dummy)[np.argsort(coords[~dummy, 0], kind="stable")]
    references = -np.cumsum(dummy)
    references[seen] = np.arange(len(seen))
    tracks = points.groupby("track").agg(
        first=("frame", "min"), last=("frame", "max"), parent=("parent", "first"), size=("x", "size")
    )
    ends = tracks.pop("size").cumsum().to_numpy()
    with h5py.File(path, "a") as file:
        file[f"objects/{kind}/coords"] = np.concatenate([np.zeros((debris, 5)), coords[seen]])
        file[f"objects/{kind}/properties/area"] = np.repeat([10.0, 200.0], [debris, len(seen)])
        group = file.create_group(f"tracks/{kind}")
        group["tracks"], group["dummies"] = references.astype(np.int32), coords[dummy]
        group["map"] = np.column_stack([[0, *ends[:-1]], ends]).astype(np.uint32)
        group["LBEPR"] = tracks.assign(root=0, generation=0).reset_index().to_numpy(np.int32)
        if debris:
            group.attrs["f_expr"] = "area>=100"
    return path


def masks(folder, points, names=("mask", "res_track.txt"), planes=1, dtype=np.uint16):
    """A pixel on either side of each whole position, in the last of `planes`."""
    folder.mkdir(parents=True, exist_ok=True)
    for frame, own in points.groupby("frame"):
        stack = np.zeros((planes, points["y"].max() + 2, points["x"].max() + 2), dtype)
        for side in (-1, 1):
            stack[-1, own["y"], own["x"] + side] = own["track"]
        path = folder / f"{names[0]}{frame:03}.tif"
        if dtype is np.uint16:
            first, *rest = map(Image.fromarray, stack)
            first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")
        else:  # This is how tifffile saves a stack of three planes unasked.
            tifffile.imwrite(path, stack, photometric="rgb", planarconfig="separate", compression="zlib")
    table = points.groupby("track").agg(a=("frame", "min"), b=("frame", "max"), c=("parent", "first"))
    table.to_csv(folder / names[1], sep=" ", header=False)
    return folder


def matlab(path, variables, version):
    """A list is a cell array, a dict a struct, and a tuple of dicts a struct array."""
    if version == "5":
        savemat(path, {name: _for_scipy(value) for name, value in variables.items()}, do_compression=True)
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\0\2IM")
    return path


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(field) for name, field in value.items()}
    if not isinstance(value, list | tuple):
        return value
    array = np.empty(len(value), object if isinstance(value, list) else [(name, object) for name in value[0]])
    for index, item in enumerate(value):
        array[index] = _for_scipy(item) if isinstance(value, list) else tuple(map(_for_scipy, item.values()))
    return array


def _store(group, name, value):
    def references(items):
        pool = group.file.require_group("#refs#")
        return np.array([[_store(pool, str(len(pool)), item).ref] for item in items], dtype=h5py.ref_dtype)

    if isinstance(value, dict | tuple):
        node, kind = group.create_group(name), "struct"
        for field in value if isinstance(value, dict) else value[0]:
            if isinstance(value, dict):
                _store(node, field, value[field])
            else:
                node[field] = references(item[field] for item in value)
    elif isinstance(value, list):
        node, kind = group.create_dataset(name, data=references(value)), "cell"
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16)), "char"
    elif np.size(value) == 0:
        node, kind = group.create_dataset(name, data=np.zeros(2, np.uint64)), "double"
        node.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).astype(float).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node
