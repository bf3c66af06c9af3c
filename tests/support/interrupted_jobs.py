"""Run one job many times in forked processes, each cut short in its own way, and print what each left.

Forking spares each process the start-up. Usage: interrupted_jobs.py FOLDER signals|quota|disk ARGUMENTS...
"""

import hashlib
import json
import os
import resource
import shutil
import signal
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from levelnet_cli.main import main
from levelnet_grid.base.progress import listener

folder, kind, *job = Path(sys.argv[1]), *sys.argv[2:]
out, scratch = folder / "out", folder / "scratch"


def contents():
    return {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in out.iterdir() if path.is_file()
    }


def leftovers():
    return [*scratch.iterdir(), *(path for path in out.iterdir() if path.is_dir())]


def attempt(case, prepare):
    """Run the job over the earlier outputs in a new process."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        os.dup2(writer, 2)
        os.dup2(writer, 1)
        status = 1
        try:
            prepare()
            status = main([*job, "-o", str(out)])
        except BaseException as error:
            print("Traceback", repr(error), file=sys.stderr)
        finally:
            sys.stderr.flush()
            os._exit(status)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        said = pipe.read()
    status, now = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), contents()
    state = "old" if now == old else "new" if now == new else "mixed"
    whole = all(digest in (old.get(name), new.get(name)) for name, digest in now.items())
    outcome = {"status": status, "state": state, "whole": whole, "left": len(leftovers()), "said": said}
    print("CASE", json.dumps({"case": case, **outcome}), flush=True)
    for path in leftovers():
        shutil.rmtree(path)
    if state != "old":
        shutil.rmtree(out)
        shutil.copytree(earlier, out)


def at_stage(wanted, number):
    @contextmanager
    def listen(title):
        yield lambda share: None
        if title == wanted:
            os.kill(os.getpid(), number)

    return lambda: listener.set(listen)


def while_moving(number):
    def prepare():
        move, moved = os.replace, []

        def replace(source, target):
            move(source, target)
            if Path(target).parent == out:
                moved.append(target)
                if len(moved) == 2:
                    os.kill(os.getpid(), number)

        os.replace = replace

    return prepare


@contextmanager
def note(title):
    # A whole step ends where its last stage does.
    if not title.startswith("Working"):
        stages.append(title)
    yield lambda share: None


scratch.mkdir()
os.environ["LEVELNET_SCRATCH"] = str(scratch)
stages = []
token = listener.set(note)
assert main([*job, "-o", str(out)]) == 0
listener.reset(token)
new, sizes = contents(), sorted({path.stat().st_size for path in out.iterdir()})
# An earlier run left other contents, and one file fewer.
for path in sorted(out.iterdir())[1:]:
    path.write_text(f"earlier {path.name}")
min(out.iterdir()).unlink()
old = contents()
with tempfile.TemporaryDirectory() as home:
    earlier = shutil.copytree(out, Path(home) / "earlier")
    if kind == "signals":
        for stage in dict.fromkeys(stages):
            for number in (signal.SIGINT, signal.SIGKILL):
                attempt([stage, number.name], at_stage(stage, number))
        attempt(["Writing the grid", "SIGHUP"], at_stage("Writing the grid", signal.SIGHUP))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL):
            attempt(["Moving", number.name], while_moving(number))
    elif kind == "quota":
        for size in (1, *(size - 1 for size in sizes[-4:])):
            attempt(size, lambda size=size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)))
    else:
        for share in (0.0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97):
            (folder / "filler").write_bytes(b"")
            (folder / "filler").write_bytes(bytes(int(shutil.disk_usage(folder).free - share * sum(sizes))))
            attempt(share, lambda: None)
