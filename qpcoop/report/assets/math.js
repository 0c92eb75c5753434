// Vectors, poses (x y z qx qy qz qw) and column-major 4 x 4 matrices.

const add = (a, b) => a.map((value, i) => value + b[i]);
const subtract = (a, b) => a.map((value, i) => value - b[i]);
const scaled = (a, factor) => a.map((value) => value * factor);
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function multiply(a, b) {
  const product = new Array(16).fill(0);
  for (let i = 0; i < 16; i++) {
    for (let k = 0; k < 4; k++) product[i] += a[4 * k + (i % 4)] * b[i - (i % 4) + k];
  }
  return product;
}

/** Return the homogeneous image of a point. */
function transform(m, [x, y, z]) {
  return [0, 1, 2, 3].map((i) => m[i] * x + m[4 + i] * y + m[8 + i] * z + m[12 + i]);
}

/** The quaternion need not have unit norm, so an interpolated one can be passed as it is. */
function poseMatrix([px, py, pz, x, y, z, w]) {
  const s = 2 / (x * x + y * y + z * z + w * w);
  return [
    1 - s * (y * y + z * z), s * (x * y + z * w), s * (x * z - y * w), 0,
    s * (x * y - z * w), 1 - s * (x * x + z * z), s * (y * z + x * w), 0,
    s * (x * z + y * w), s * (y * z - x * w), 1 - s * (x * x + y * y), 0,
    px, py, pz, 1,
  ];
}

const translation = (point) => poseMatrix([...point, 0, 0, 0, 1]);
const originOf = (matrix) => matrix.slice(12, 15);

function blendPoses(a, b, share) {
  // q and -q are one rotation, and only the nearer of them gives the short way round.
  const sign = dot(a.slice(3), b.slice(3)) < 0 ? -1 : 1;
  return a.map((value, i) => value + share * ((i < 3 ? 1 : sign) * b[i] - value));
}

/** Return the middle and the edge lengths of the box around some points. */
function bounds(points) {
  const corner = (pick) => points.reduce((a, b) => a.map((value, i) => pick(value, b[i])));
  const [low, high] = [corner(Math.min), corner(Math.max)];
  return { middle: scaled(add(low, high), 0.5), size: subtract(high, low) };
}
