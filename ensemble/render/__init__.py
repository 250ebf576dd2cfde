"""Pictures of a replica: request → frames (from `dataset`) → PNG, GIF and VTK files.

Many modules: each stage of that one chain has two or three, too few for a folder of its own.
"""
