"""The README's animation and the viewer's screenshot, taken in headless Chromium."""

import io
import os
import shutil

from _publish import IMAGES
from PIL import Image
from playwright.sync_api import Browser, sync_playwright

import qpcoop as qc
from qpcoop.viewer import Replay, serve

FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]
WIDTH, HEIGHT = 480, 280
FRAMES, FRAME_MS, LAST_FRAME_MS = 64, 90, 1200
SHOWN_SECONDS = 20.0
SOFTWARE_RENDERING_NOTICE = ".mantine-Notification-root"


def animation(browser: Browser, run: qc.Run) -> None:
    """Step the report's player through the run, drawn at twice the size for smooth edges."""
    page = browser.new_page(device_scale_factor=2, reduced_motion="reduce")
    page.set_content(run.report())
    page.add_style_tag(
        content=f".stage {{ width: {WIDTH}px; border: 0; border-radius: 0 }}"
        f".stage canvas {{ height: {HEIGHT}px; border-radius: 0 }} .stage .note {{ display: none }}"
    )
    frames = []
    for index in range(FRAMES):
        page.locator("#time").evaluate(
            "(slider, time) => { slider.value = time; slider.dispatchEvent(new Event('input')); }",
            SHOWN_SECONDS * index / (FRAMES - 1),
        )
        shot = Image.open(io.BytesIO(page.locator("#player canvas").screenshot()))
        frames.append(shot.convert("RGB").resize((WIDTH, HEIGHT), Image.Resampling.LANCZOS))
    page.close()
    # With one palette and no dithering, the pixels that stand still cost nothing.
    palette = frames[FRAMES // 2].quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        IMAGES / "youbot-obstacle.gif",
        save_all=True,
        append_images=rest,
        duration=[FRAME_MS] * len(rest) + [LAST_FRAME_MS],
        loop=0,
    )


def screenshot(browser: Browser, run: qc.Run) -> None:
    """Show the viewer at the moment when `b` has its greatest weight while a constraint binds."""
    binds = (run["b/tasks/obstacles/binding"] > 0).any(axis=1)
    moment = run["t"][(run["b/weight"] * binds).argmax()]
    with serve("127.0.0.1", 0) as (server, url):
        Replay(server, run).seek(moment)
        page = browser.new_page(viewport={"width": 1200, "height": 620})
        page.goto(url)
        page.get_by_text("b leads").wait_for()
        page.add_style_tag(content=f"{SOFTWARE_RENDERING_NOTICE} {{ display: none }}")
        # The page gives no sign when its meshes and lighting are ready.
        page.wait_for_timeout(5000)
        page.screenshot(path=IMAGES / "viewer.png")
        page.close()


def main() -> None:
    chromium = shutil.which("chromium")
    if chromium is None:
        raise SystemExit("The pictures need chromium on PATH.")
    run = qc.run(qc.load_scene("youbot-obstacle", solver="daqp"))
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=FLAGS, chromium_sandbox=not is_root
        )
        screenshot(browser, run)
        animation(browser, run)


if __name__ == "__main__":
    main()
