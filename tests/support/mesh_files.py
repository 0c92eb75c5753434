"""Small meshes of unit size, and files that hold them."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull

_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
CUBE = _CORNERS, ConvexHull(_CORNERS).simplices
SQUARE = _CORNERS[::2] * (1, 1, 0), np.array([(0, 1, 3), (0, 3, 2)])


def write_obj(path, mesh, size):
    lines = [f"v {x:.6f} {y:.6f} {z:.6f}" for x, y, z in mesh[0] * size]
    path.write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in mesh[1] + 1]) + "\n")
    return path


def write_collada(path, size, unit, up="Z"):
    """Write a box. `unit` is the text of the file's unit in m, if it states one."""
    stated = "" if unit is None else f'<unit name="own" meter="{unit}"/>'
    vertices, faces = (" ".join(map(str, np.ravel(part))) for part in (CUBE[0] * size, CUBE[1]))
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    path.write_text(f"""<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
  <asset><!-- <unit meter="7"/> -->{stated}<up_axis>{up}_UP</up_axis></asset>
  <library_geometries><geometry id="box"><mesh>
    <source id="corners">
      <float_array id="numbers" count="24">{vertices}</float_array>
      <technique_common>
        <accessor source="#numbers" count="8" stride="3">{axes}</accessor>
      </technique_common>
    </source>
    <vertices id="points"><input semantic="POSITION" source="#corners"/></vertices>
    <triangles count="12">
      <input semantic="VERTEX" source="#points" offset="0"/><p>{faces}</p>
    </triangles>
  </mesh></geometry></library_geometries>
  <library_visual_scenes><visual_scene id="scene">
    <node id="only"><instance_geometry url="#box"/></node>
  </visual_scene></library_visual_scenes>
  <scene><instance_visual_scene url="#scene"/></scene>
</COLLADA>
""")
    return path
