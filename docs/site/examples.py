"""Run the manual's examples, and remake its pictures from what they write.

    python docs/site/examples.py                         # every page, as CI does
    python docs/site/examples.py --pictures docs/drone.md

Each page runs from top to bottom in a new folder that holds ``data/samples``:

- A ``console`` block runs its ``$`` lines. Its other lines must be printed, though their numbers may differ.
- A ``python`` block runs as a script.
- A ``toml`` block is saved under the name in its first comment, for a later block to run.
- Of the README's ``sh`` blocks, which install levelnet, the part that calls levelnet runs.
- A picture ``images/NAME.jpg`` is the file NAME.png that the page wrote. ``report.jpg`` shows its report.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(console|python|toml|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
TYPED = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
MOST_BYTES = 150_000


def call(command: list[str], folder: Path) -> str:
    """Return what a command prints, or stop if it fails."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    homes = {"X2SYS_HOME": str(folder), "GMT_USERDIR": str(folder / ".gmt"), "GMT_AUTO_DOWNLOAD": "off"}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | homes | {"PATH": path}, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{command[-1]}\nfailed with status {done.returncode}:\n{done.stderr}")
    return done.stdout + done.stderr


def without_numbers(text: str) -> str:
    return " ".join(re.sub(r"-?\d[\d,.]*(e[-+]\d+)?", "0", text).split())


def run_block(kind: str, text: str, folder: Path) -> str:
    """Run one block, and return what it prints."""
    if kind == "toml":
        (folder / text.split()[1]).write_text(text)
        return ""
    if kind == "python":
        (folder / "example.py").write_text(text)
        return call([sys.executable, "example.py"], folder)
    if kind == "sh":
        return call(["bash", "-ec", "\n".join(re.findall(r"\.venv/bin/(levelnet .*)", text))], folder)
    printed = call(["bash", "-eo", "pipefail", "-c", "\n".join(TYPED.findall(text))], folder)
    for line in TYPED.sub("", text).splitlines():
        if without_numbers(line) not in without_numbers(printed):
            raise SystemExit(f"The manual shows\n{line}\nbut the command printed\n{printed}")
    return printed


def picture_in(folder: Path, name: str) -> Path:
    if name == "report.png":
        browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1100,790"]
        call([*browser, f"--screenshot={name}", "out/report.html"], folder)
    found = list(folder.rglob(name))
    if len(found) != 1:
        raise SystemExit(f"The page shows {name}, and its examples wrote {len(found)} files of that name.")
    return found[0]


def save_small(source: Path, target: Path) -> None:
    """Save a picture at the best quality that the limit on its size allows."""
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((1300, 1000), Image.Resampling.LANCZOS)
    for quality in range(92, 20, -4):
        picture.save(target, quality=quality, subsampling=0, optimize=True)
        if target.stat().st_size <= MOST_BYTES:
            return


def run_page(page: Path, pictures: bool) -> int:
    """Run a page's examples, and return their number."""
    text = page.read_text()
    blocks = FENCE.findall(text)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(ROOT / "data/samples", folder / "data/samples", ignore=shutil.ignore_patterns("out*"))
        for kind, block in blocks:
            printed = run_block(kind, block, folder)
            if pictures:
                # For whoever remakes the pictures to hold against the figures in the text.
                print(printed, end="", flush=True)
        for name in re.findall(r"!\[[^]]*\]\((?:docs/)?images/([^)]+)\.jpg\)", text):
            source = picture_in(folder, f"{name}.png")
            if pictures:
                save_small(source, ROOT / "docs" / "images" / f"{name}.jpg")
    return len(blocks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    parser.add_argument("--pictures", action="store_true", help="also replace the pictures in docs/images")
    given = parser.parse_args()
    for each in given.pages:
        print(f"{each.name}: {run_page(each, given.pictures)} examples ran", flush=True)
