// The controls and the clock. A link that ends in #t=12.5 opens paused at that time.

const RADIANS_PER_PIXEL = 0.007;
const REST_AT_END_MS = 1500;

class Player {
  constructor(canvas, gl, scene) {
    this.canvas = canvas;
    this.scene = scene;
    this.camera = new Camera(scene);
    this.renderer = new Renderer(gl, scene);
    this.ui = Object.fromEntries(["play", "time", "clock", "speed", "follow", "grid"]
      .map((id) => [id, document.getElementById(id)]));
    this.ui.grid.textContent = `Grid ${Number(this.renderer.gridStep.toPrecision(1))} m`;
    Object.assign(this.ui.time, { min: scene.start, max: scene.end });
    this.labels = scene.robots.map(({ name, color }) => {
      const label = canvas.parentNode.appendChild(document.createElement("span"));
      Object.assign(label, { className: "label", textContent: name }).style.background = color;
      return { name, label };
    });

    const linked = parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.time = clamp(linked || 0, scene.start, scene.end);
    this.visible = true;
    this.listen(gl);
    const stills = document.getElementById("stills");
    if (stills) drawStills(stills, this.renderer, scene);
    this.resize();
    this.setPlaying(Number.isNaN(linked) && !calm);
  }

  listen(gl) {
    const { canvas, camera, ui } = this;
    const on = (element, type, action) => element.addEventListener(type, (event) => {
      action(event);
      this.schedule();
    }, { passive: false });

    on(ui.play, "click", () => this.setPlaying(!this.playing));
    on(ui.follow, "change", () => { camera.zoom = 1; });
    on(ui.time, "input", () => {
      this.time = Number(ui.time.value);
      this.setPlaying(false);
    });
    on(canvas, "dblclick", () => camera.reset());
    on(canvas, "pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.pointer = [event.clientX, event.clientY];
    });
    on(canvas, "pointermove", (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      const pointer = [event.clientX, event.clientY];
      camera.orbit(...scaled(subtract(pointer, this.pointer), RADIANS_PER_PIXEL));
      this.pointer = pointer;
    });
    on(canvas, "wheel", (event) => {
      // A plain wheel keeps scrolling the page. A pinch on a touchpad also sets ctrlKey.
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      camera.zoom = clamp(camera.zoom * Math.exp(-clamp(event.deltaY, -20, 20) / 150), 0.3, 10);
    });
    on(canvas, "webglcontextlost", (event) => event.preventDefault());
    on(canvas, "webglcontextrestored", () => { this.renderer = new Renderer(gl, this.scene); });

    new ResizeObserver(() => this.resize()).observe(canvas);
    new IntersectionObserver((entries) => {
      this.visible = entries.at(-1).isIntersecting;
      this.lastFrame = undefined;
      this.schedule();
    }).observe(canvas);
  }

  resize() {
    const { canvas, camera } = this;
    if (!canvas.clientWidth || !canvas.clientHeight) return;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    camera.aspect = canvas.clientWidth / canvas.clientHeight;
    camera.fit();
    this.draw();
  }

  setPlaying(playing) {
    this.playing = playing && this.scene.end > this.scene.start;
    this.ui.play.textContent = this.playing ? "Pause" : "Play";
    if (this.playing && this.time >= this.scene.end) this.time = this.scene.start;
    this.lastFrame = undefined;
    this.schedule();
  }

  /** Frames are drawn only while something changes in view, to spare the battery. */
  schedule() {
    this.request ??= requestAnimationFrame((now) => {
      this.request = undefined;
      if (this.playing && this.visible) {
        this.advance(now);
        this.schedule();
      }
      this.draw();
    });
  }

  advance(now) {
    // A tab in the background gets no frames, and must not jump ahead when it returns.
    const elapsed = Math.min((now - (this.lastFrame ?? now)) / 1000, 0.5);
    this.lastFrame = now;
    if (this.time < this.scene.end) {
      this.time = Math.min(this.time + elapsed * Number(this.ui.speed.value), this.scene.end);
      this.restartAt = now + REST_AT_END_MS;
    } else if (now >= this.restartAt) {
      this.time = this.scene.start;
    }
  }

  draw() {
    const parts = this.scene.parts(this.time);
    const view = this.camera.view(this.ui.follow.checked ? this.scene.actorBounds(parts).middle : null);
    this.renderer.draw(parts, this.time, view);
    this.placeLabels(parts, view.matrix);
    this.ui.time.value = this.time;
    this.ui.clock.textContent = `${this.time.toFixed(2)} s`;
  }

  placeLabels(parts, view) {
    for (const { name, label } of this.labels) {
      const seen = parts
        .filter(({ role, owner }) => role === "robot" && owner === name)
        .flatMap(outline)
        .map((point) => transform(view, point));
      label.hidden = !seen.length || seen.some((point) => point[3] <= 0);
      if (label.hidden) continue;
      const { middle, size } = bounds(seen.map(([x, y, , w]) => [x / w, y / w]));
      label.style.left = `${50 + 50 * middle[0]}%`;
      label.style.top = `${50 - 50 * (middle[1] + size[1] / 2)}%`;
    }
  }
}

// The still frames come later in the page than this script.
addEventListener("DOMContentLoaded", () => {
  const canvas = document.querySelector("#player canvas");
  const gl = canvas.getContext("webgl2", { stencil: true, preserveDrawingBuffer: true });
  if (!gl) return;
  document.getElementById("player").hidden = false;
  document.getElementById("no-player").hidden = true;
  new Player(canvas, gl, new Scene(JSON.parse(document.getElementById("scene").textContent)));
});
