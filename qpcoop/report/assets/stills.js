// The sequence of still frames. They borrow the player's context, since a page gets only a few.

const STILL_SIZE = [640, 520];
const CLOSE_UP = { elevation: 0.85, zoom: 0.85 };

function drawStills(section, renderer, scene) {
  const { canvas } = renderer.gl;
  [canvas.width, canvas.height] = STILL_SIZE;
  // In a small picture of whole robots the work itself would be a few pixels wide.
  const close = !scene.flat && scene.workPoints.length > 0;
  const camera = new Camera(scene, close ? scene.workPoints : scene.points);
  if (close) Object.assign(camera, CLOSE_UP);
  camera.aspect = canvas.width / canvas.height;
  camera.fit();
  for (const still of section.querySelectorAll("canvas")) {
    const time = Number(still.dataset.time);
    renderer.draw(scene.parts(time), time, camera.view());
    [still.width, still.height] = STILL_SIZE;
    still.getContext("2d").drawImage(canvas, 0, 0);
  }
  section.hidden = false;
}
