"""Runs the browser tests in Chromium, on both back ends: run.py [webgl2 | webgpu]...

With `--gallery SITE`, it opens each page of a built gallery by touch instead, and with
`--pictures` as well it takes the gallery's pictures again. It needs `playwright`.
`HARMONIC_CAGE` may name a build of the command, which it otherwise makes.
"""

import argparse
import contextlib
import functools
import http.server
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "web"))

import gallery  # noqa: E402

SOFTWARE = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--enable-unsafe-webgpu"]
# Without these, WebGPU loses its device as soon as it draws to a canvas.
SOFTWARE += ["--enable-features=Vulkan", "--use-vulkan=swiftshader"]
SOFTWARE += ["--use-webgpu-adapter=swiftshader"]
PATHS = {"webgl2": "Cpu", "webgpu": "Gpu"}


class QuietFiles(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextlib.contextmanager
def opened(site, page_name):
    """The page, and a list that its console fills."""
    handler = functools.partial(QuietFiles, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with sync_playwright() as driver:
            chromium = driver.chromium.launch(
                executable_path=shutil.which("chromium"), args=SOFTWARE
            )
            page = chromium.new_page(viewport={"width": 800, "height": 450}, has_touch=True)
            page.set_default_timeout(300_000)
            lines = []
            page.on("console", lambda message: lines.append(message.text))
            page.on("pageerror", lambda error: lines.append(f"ERROR {error}"))
            page.goto(f"http://127.0.0.1:{server.server_port}/{page_name}")
            try:
                yield page, lines
            finally:
                server.shutdown()


def assert_no_errors(lines):
    errors = [line for line in lines if "ERROR" in line or "panicked" in line]
    assert not errors, "\n".join(errors[:5])


def check(back_end):
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder)
        (program,) = gallery.compile_programs(["--test", "browser"], back_end)
        gallery.copy_assets(site)
        gallery.add_page(site, "browser", program, {})
        bake = ["bake", "assets/creature.obj", "--cage", "assets/creature.cage.obj", "-o"]
        command = ["cargo", "run", "--locked", "--no-default-features", "--features", "cli", "--"]
        if "HARMONIC_CAGE" in os.environ:
            command = [os.environ["HARMONIC_CAGE"]]
        subprocess.run([*command, *bake, site / "assets/creature.cagebind"], cwd=ROOT, check=True)
        with opened(site, "browser.html") as (page, lines):
            give_up = time.monotonic() + 900
            try:
                while not any("PASSED" in line for line in lines):
                    assert_no_errors(lines)
                    assert time.monotonic() < give_up, "the page hangs"
                    page.wait_for_timeout(500)
            finally:
                found = [line.split("FOUND ")[1] for line in lines if "FOUND " in line]
                for finding in found:
                    print(f"{back_end}: {finding.split(' color:')[0]}")
            assert sum(f"on the {PATHS[back_end]} path" in line for line in found) == 2


def visit(site, takes_pictures):
    for name, keys in gallery.EXAMPLES.items():
        with opened(site, f"{name}.html") as (page, lines):
            page.wait_for_selector("progress", state="detached")
            page.wait_for_selector("canvas")
            page.wait_for_timeout(12_000 if takes_pictures else 5_000)
            if takes_pictures:
                picture = gallery.PICTURES / f"{name}.jpg"
                page.screenshot(path=picture, quality=70, style="nav { display: none }")
            for label in keys:
                page.get_by_role("button", name=label).tap()
            page.touchscreen.tap(400, 225)
            page.wait_for_timeout(1_000)
            assert_no_errors(lines)
            print(f"{name} runs")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("back_ends", nargs="*", default=list(PATHS))
    parser.add_argument("--gallery", type=Path)
    parser.add_argument("--pictures", action="store_true")
    arguments = parser.parse_args()
    if arguments.gallery:
        visit(arguments.gallery, arguments.pictures)
    else:
        for each in arguments.back_ends:
            check(each)
