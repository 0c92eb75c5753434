// Triangle lists of the primitives, six numbers to a vertex: position, then normal.
// Each fills the cube from -1 to 1, and its triangles are anticlockwise from outside.

const SEGMENTS = 48;
const LARGEST_INT16 = 32767;
const CREASE_COSINE = 0.85;

const cross = (a, b) => [1, 2, 0].map((j) => a[j] * b[(j + 1) % 3] - a[(j + 1) % 3] * b[j]);
const unit = (a) => scaled(a, 1 / (Math.hypot(...a) || 1));
const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);

/** Sweep a profile of [radius, z, radial normal, z normal], listed upward, about the z axis. */
function revolve(profile) {
  const vertices = [];
  for (let ring = 0; ring + 1 < profile.length; ring++) {
    for (let segment = 0; segment < SEGMENTS; segment++) {
      for (const [up, round] of [[0, 0], [0, 1], [1, 1], [0, 0], [1, 1], [1, 0]]) {
        const [radius, z, outward, upward] = profile[ring + up];
        const angle = (2 * Math.PI * (segment + round)) / SEGMENTS;
        const [c, s] = [Math.cos(angle), Math.sin(angle)];
        vertices.push(radius * c, radius * s, z, outward * c, outward * s, upward);
      }
    }
  }
  return vertices;
}

/** Return the profile of a sphere from a latitude up to its north pole. */
function meridian(from, rings) {
  return Array.from({ length: rings + 1 }, (_, ring) => {
    const latitude = from + ((Math.PI / 2 - from) * ring) / rings;
    return [Math.cos(latitude), Math.sin(latitude), Math.cos(latitude), Math.sin(latitude)];
  });
}

function cube() {
  const vertices = [];
  for (const axis of [0, 1, 2]) {
    const turned = (vector) => vector.map((_, i) => vector[(i + axis) % 3]);
    for (const side of [-1, 1]) {
      for (const [u, v] of [[-1, -1], [1, -1], [1, 1], [-1, -1], [1, 1], [-1, 1]]) {
        vertices.push(...turned([u * side, v, side]), ...turned([0, 0, side]));
      }
    }
  }
  return vertices;
}

/** Return a tube along a path, since WebGL draws lines only one pixel wide. */
function tube(path, radius) {
  const vertices = [];
  for (let i = 0; i + 1 < path.length; i++) {
    const along = unit(subtract(path[i + 1], path[i]));
    const u = unit(cross(along, Math.abs(along[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]));
    const v = cross(along, u);
    for (let side = 0; side < 6; side++) {
      for (const [end, round] of [[0, 0], [0, 1], [1, 1], [0, 0], [1, 1], [1, 0]]) {
        const angle = (Math.PI * (side + round)) / 3;
        const normal = add(scaled(u, Math.cos(angle)), scaled(v, Math.sin(angle)));
        vertices.push(...add(path[i + end], scaled(normal, radius)), ...normal);
      }
    }
  }
  return vertices;
}

/** Return the triangles of a logged mesh, shaded smoothly except across creases. */
function loggedMesh({ vertices, faces, half }) {
  const triples = (flat) =>
    Array.from({ length: flat.length / 3 }, (_, i) => [...flat.subarray(3 * i, 3 * i + 3)]);
  const points = triples(unpack(vertices, Int16Array)).map((p) => scaled(p, 1 / LARGEST_INT16));
  const around = points.map(() => []);
  const triangles = triples(unpack(faces, Uint16Array)).map((corners) => {
    const [a, b, c] = corners.map((corner) => points[corner].map((x, i) => x * half[i]));
    const area = cross(subtract(b, a), subtract(c, a));
    const triangle = { corners, area, normal: unit(area) };
    corners.forEach((corner) => around[corner].push(triangle));
    return triangle;
  });
  return triangles.flatMap(({ corners, normal }) => corners.flatMap((corner) => {
    const smooth = around[corner].filter((other) => dot(other.normal, normal) > CREASE_COSINE);
    return [...points[corner], ...unit(smooth.reduce((sum, { area }) => add(sum, area), [0, 0, 0]))];
  }));
}

const UNDERSIDE = (z) => [[0, z, 0, -1], [1, z, 0, -1]];
const MESHES = {
  box: cube(),
  sphere: revolve(meridian(-Math.PI / 2, 20)),
  hemisphere: revolve([...UNDERSIDE(0), ...meridian(0, 12)]),
  cylinder: revolve([...UNDERSIDE(-1), [1, -1, 1, 0], [1, 1, 1, 0], [1, 1, 0, 1], [0, 1, 0, 1]]),
};
