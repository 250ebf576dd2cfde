"""Write a table of track, frame, x and y as each tool would, and save it again as people do."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
import zipfile

import openpyxl
import pandas as pd


def rows(header, row, by_frame=False):
    """`row` may use n, track, frame, t (30 a frame), clock, x, y, and rank (the number within a frame)."""

    def write(points):
        points = points.assign(rank=points.groupby("frame")["x"].rank(method="first").astype(int))
        points = points.sort_values("frame", kind="stable") if by_frame else points
        lines = [
            row.format(n=n, t=30 * p["frame"], clock=f"{p['frame'] // 2:02}:{p['frame'] % 2 * 30:02}.0", **p)
            for n, p in enumerate(points.to_dict("records"), start=1)
        ]
        return "\n".join([header, *lines]) + "\n"

    return write


def by_track(start, track, point, end=""):
    def write(points):
        texts = [
            track.format(name=name, points="".join(point.format(**p) for p in own.to_dict("records")))
            for name, own in points.groupby("track")
        ]
        return start + "".join(texts) + end

    return write


def wide(pattern):
    def write(points):
        table = points.pivot(index="frame", columns="track").sort_index(axis=1, level=1)
        table.columns = [pattern.format(axis=axis, track=track) for axis, track in table.columns]
        return table.to_csv(lineterminator="\n")

    return write


def lists(points):
    return {name: own[["frame", "x", "y"]].to_numpy().tolist() for name, own in points.groupby("track")}


def session(points):
    spot = '<Spot ID="{Index}" FRAME="{frame}" POSITION_X="{x}" POSITION_Y="{y}"/>'
    spots = "".join(spot.format(**p._asdict()) for p in points.itertuples())
    edge = '<Edge SPOT_SOURCE_ID="{}" SPOT_TARGET_ID="{}"/>'
    tracks = "".join(
        f'<Track TRACK_ID="{name}">{"".join(map(edge.format, own.index, own.index[1:]))}</Track>'
        for name, own in points.groupby("track")
    )
    return f"<TrackMate><Model>{spots}{tracks}</Model></TrackMate>"


DETECTION = '<detection t="{frame}" x="{x}" y="{y}" z="0" type="1"/>\n'
TABLES = {
    "plain": rows("track,t (s),x (µm),y (µm)", "{track},{t},{x},{y}"),
    "trackmate": rows(
        "ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME", "{n},{track},{x},{y},{t},{frame}"
    ),
    "manual": rows("Track n°,Slice n°,X,Y,Distance", "{track},{frame},{x},{y},-1"),
    "mtrackj": rows("Nr,TID,PID,x [um],y [um],t [sec]", "{n},{track},{n},{x},{y},{t}"),
    "imaris": rows("Position X,Position Y,Unit,Category,Time,TrackID", "{x},{y},um,Spot,{frame},{track}"),
    "imaris_birth": rows("Position X,Position Y,Unit,Birth [s],TrackID,ID", "{x},{y},um,{t},{track},{n}"),
    "trackpy": rows("y,x,frame,particle", "{y},{x},{frame},{track}", by_frame=True),
    "cellprofiler": rows(
        "ImageNumber,ObjectNumber,Cells_Location_Center_X,Cells_Location_Center_Y,Cells_TrackObjects_Label_15",
        "{frame},{rank},{x},{y},{track}",
        by_frame=True,
    ),
    "ilastik": rows(
        "frame,labelimageId,trackId,lineageId,Center_of_the_object_0,Center_of_the_object_1",
        "{frame},{rank},{track},1,{x},{y}",
        by_frame=True,
    ),
    "metamorph": rows(
        "Image Name,Image Plane,Elapsed Time,Object #,X,Y", "a,{frame},{clock},{track},{x},{y}"
    ),
    "morpheus": rows("time,cell.id,cell.center.x,cell.center.y", "{t},{track},{x},{y}", by_frame=True),
    "skimage": rows("label,centroid-0,centroid-1,frame", "{track},{y},{x},{frame}"),
    "skimage_3d": rows("label,centroid-0,centroid-1,centroid-2,t,particle", "{rank},4,{y},{x},{t},{track}"),
    "unknown_id": rows("Zelle,frame,x,y", "z{track},{frame},{x},{y}", by_frame=True),
    "wide": wide("cell{track}_{axis}"),
    "wide_axis_first": wide("{axis}{track} (um)"),
    "wide_unnumbered": wide("{axis}"),
    "blocks": by_track("frame,x,y\n", "{points}\n", "{frame},{x},{y}\n"),
    "titled_blocks": by_track("", "Track {name}\nframe,x,y\n{points}", "{frame},{x},{y}\n"),
    "restarts": rows("t,x,y", "{t},{x},{y}"),
    "trackpy_twice": rows(
        "frame,particle,y,x,frame,particle", "{frame},{track},{y},{x},{frame},{track}.0", by_frame=True
    ),
    "ilastik_default": rows(
        "frame,labelimageId,trackId,Center_of_the_object_0,Center_of_the_object_1,"
        "Object_Center_0,Object_Center_1",
        "{frame},{rank},{track},{x:.0f},{y:.0f},{x},{y}",
        by_frame=True,
    ),
    "imagej_labels": rows(" ,Label,Area,X,Y,Slice", "{n},movie:{n},300,{x},{y},{frame}"),
    "wordy": rows(
        "ID of track,acquisition time (s),cell row,cell col,x velocity,y velocity",
        "{track},{t},{y},{x},{rank},{rank}",
        by_frame=True,
    ),
    "merged_cells": by_track("cell,frame,x,y\n", "{name}{points}", ",{frame},{x},{y}\n"),
}
DOCUMENTS = {
    "session": session,
    "trackmate_tracks": by_track("<Tracks>", "<particle>{points}</particle>", DETECTION, "</Tracks>"),
    "challenge": by_track(
        "<root><TrackContestISBI2012>",
        "<particle>{points}</particle>",
        DETECTION,
        "</TrackContestISBI2012></root>",
    ),
    "icy": by_track(
        '<root><trackfile version="1"/><trackgroup>',
        '<track id="-{name}7">{points}</track>',
        DETECTION,
        "</trackgroup></root>",
    ),
    "mdf": by_track("MTrackJ 1.5.1 Data File\n", "Track {name}\n{points}", "Point 1 {x} {y} 1 {frame} 1\n"),
    "json": lambda points: json.dumps({"data": lists(points)}, indent=1),
    "immunemap": lambda points: json.dumps(
        [{"id": name, "points": [[*row, 1] for row in own]} for name, own in lists(points).items()]
    ),
    "json_records": lambda points: pd.DataFrame(points).to_json(orient="records"),
}


def rewritten(text, change=lambda row: row, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **dialect).writerows(map(change, csv.reader(text.splitlines())))
    return buffer.getvalue()


def european(row):
    return [re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row]


def as_xlsx(*sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the experiment"])
    for title, text in sheets:
        sheet = book.create_sheet(title)
        for row in csv.reader(text.splitlines()):
            sheet.append([float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell for cell in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


DIALECTS = {
    "commas": lambda text: text,
    "tabs": lambda text: rewritten(text, delimiter="\t"),
    "european": lambda text: rewritten(text, european, delimiter=";"),
    "quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "titled": lambda text: "Track x y over time\n\n" + text,
    "xlsx": lambda text: as_xlsx(("Data", text)),
}
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "cp1252")
PACKINGS = {
    "none": bytes,
    "gz": lambda data: gzip.compress(data, mtime=0),
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"folder/tracks.txt": data}),
}
