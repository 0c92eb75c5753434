// An orbiting camera that frames the whole run by itself.

const FOCAL_LENGTH = 3.6;
const FRAME_FILL = 0.88;

class Camera {
  constructor(scene, framed = scene.points) {
    this.scene = scene;
    this.framed = framed;
    this.aspect = 1.6;
    this.reset();
  }

  /** Look across the scene's longest direction, a little obliquely so that depth shows. */
  reset() {
    const { points, middle, flat } = this.scene;
    let [xx, xy, yy] = [0, 0, 0];
    const mean = scaled(points.reduce(add), 1 / points.length);
    for (const point of points) {
      const [x, y] = subtract(point, mean);
      [xx, xy, yy] = [xx + x * x, xy + x * y, yy + y * y];
    }
    const alongY = yy > xx;
    const longest = Math.atan2(2 * xy, xx - yy) / 2;
    // A planar mechanism is seen from above, with x to the right, as on paper.
    this.azimuth = flat ? -Math.PI / 2 : (alongY && longest < 0 ? Math.PI : 0) + longest - 2.15;
    this.elevation = flat ? Math.PI / 2 : 0.5;
    this.zoom = 1;
    this.target = middle;
    this.fit();
  }

  /** Return the unit vectors to the right of the picture, up it, and out of it. */
  axes() {
    const [ca, sa] = [Math.cos(this.azimuth), Math.sin(this.azimuth)];
    const [ce, se] = [Math.cos(this.elevation), Math.sin(this.elevation)];
    return [[-sa, ca, 0], [-se * ca, -se * sa, ce], [ce * ca, ce * sa, se]];
  }

  /** Move to the nearest place from which every framed point is in the picture. */
  fit() {
    const [right, up, back] = this.axes();
    const slopes = [(FRAME_FILL * this.aspect) / FOCAL_LENGTH, FRAME_FILL / FOCAL_LENGTH];
    const { middle, size } = bounds(this.framed);
    const radius = Math.max(Math.hypot(...size) / 2, 0.01);
    const offsets = this.framed.map((point) => subtract(point, middle));
    this.target = middle;
    this.distance = 1.2 * radius;
    [right, up].forEach((axis, i) => {
      // Two opposite sides of the view's pyramid each touch the scene; the eye is where they meet.
      const [ahead, behind] = [1, -1].map((sign) => offsets.reduce(
        (most, p) => Math.max(most, sign * dot(p, axis) + slopes[i] * dot(p, back)), -Infinity));
      this.target = add(this.target, scaled(axis, (ahead - behind) / 2));
      this.distance = Math.max(this.distance, (ahead + behind) / (2 * slopes[i]));
    });
  }

  orbit(across, down) {
    this.azimuth -= across;
    this.elevation = clamp(this.elevation + down, -0.6, Math.PI / 2);
  }

  /** Return the eye and the world-to-clip matrix: for the whole run, or close on `followed`. */
  view(followed) {
    const [right, up, back] = this.axes();
    const close = (FOCAL_LENGTH * this.scene.actorRadius) / Math.min(this.aspect, 1.2);
    const distance = (followed ? close : this.distance) / this.zoom;
    const eye = add(followed ?? this.target, scaled(back, distance));
    const worldToEye = [
      ...[0, 1, 2].flatMap((i) => [right[i], up[i], back[i], 0]),
      -dot(right, eye), -dot(up, eye), -dot(back, eye), 1,
    ];
    const [near, far] = [distance / 20, distance + 8 * this.scene.radius];
    const projection = [
      FOCAL_LENGTH / this.aspect, 0, 0, 0,
      0, FOCAL_LENGTH, 0, 0,
      0, 0, (far + near) / (near - far), -1,
      0, 0, (2 * far * near) / (near - far), 0,
    ];
    return { eye, matrix: multiply(projection, worldToEye) };
  }
}
