"""Fuzz one of sabinn's readers with atheris. It needs the `benchmarks` and `dev` extras.

    python benchmarks/fuzz.py onnx --seconds 600 --seeds FOLDER

Anything but success or a SabinnError is a finding: the first file of each kind is kept in --out, and the run goes on.
A crash, a hang or 4 GB of memory ends it, and libFuzzer keeps that file there too. The exit status is 0 with none.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path
from random import Random

import atheris

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
_MOST_MEMORY, _LONGEST_S, _LARGEST_SEED = 4_000_000 << 10, 20, 200_000


def fuzz(target: str, seconds: int, seed_folder: Path | None, out: Path, scratch: Path) -> None:
    """Never returns: libFuzzer ends the process."""
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    (corpus := scratch / "corpus").mkdir()
    with atheris.instrument_imports(include=["sabinn"]):
        from fuzzing import damage, targets

        if target not in targets.TARGETS:
            sys.exit(f"no such target; use one of {', '.join(targets.TARGETS)}")
        seeds = targets.TARGETS[target][2]()
        # Readers load their parsers on first use, which must happen here to be instrumented.
        for content in seeds:
            if message := targets.refusal(target, content, scratch):
                sys.exit(f"a sound seed is refused: {message}")
    files = sorted(seed_folder.rglob("*")) if seed_folder else []
    seeds += [path.read_bytes() for path in files if path.is_file() and path.stat().st_size <= _LARGEST_SEED]
    for number, content in enumerate(seeds):
        (corpus / str(number)).write_bytes(content)

    def attempt(content: bytes) -> None:
        try:
            targets.refusal(target, content, scratch)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = next((frame for frame in reversed(frames) if "sabinn" in Path(frame.filename).parts), frames[-1])
            kept = out / f"{type(error).__name__}-{Path(ours.filename).stem}-{ours.lineno}"
            if not kept.exists():
                kept.write_bytes(content)
                kept.with_suffix(".txt").write_text(traceback.format_exc(), errors="replace")

    def mutate(content: bytes, most: int, seed: int) -> bytes:
        return damage.of_file(content, Random(seed), lambda raw, _: atheris.Mutate(raw, most))[:most]

    options = [f"-max_total_time={seconds}", f"-timeout={_LONGEST_S}", "-rss_limit_mb=0", f"-artifact_prefix={out}/"]
    options += [
        f"-max_len={max(4096, 2 * max(map(len, seeds)))}",
        "-close_fd_mask=3",
        f"-report_slow_units={_LONGEST_S}",
    ]
    atheris.Setup([sys.argv[0], str(corpus), *options], attempt, custom_mutator=mutate)
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", help="model, design, samples, keras, tflite, onnx, import, tables or edf")
    parser.add_argument("--seconds", type=int, default=45)
    parser.add_argument("--seeds", type=Path, help="a folder of more files to start from")
    parser.add_argument("--out", type=Path, default=Path("build/fuzz"))
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.scratch:
        fuzz(options.target, options.seconds, options.seeds, options.scratch / "found", options.scratch)
    with tempfile.TemporaryDirectory() as scratch:
        (found := Path(scratch) / "found").mkdir()
        command = [sys.executable, *sys.argv, "--scratch", scratch]
        variables = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        run = subprocess.run(command, capture_output=True, text=True, errors="replace", env=variables, check=False)
        print(*run.stderr.splitlines()[-30 if run.returncode else -2 :], sep="\n")
        findings = sorted(found.iterdir())
        for path in findings:
            options.out.mkdir(parents=True, exist_ok=True)
            (kept := options.out / f"{options.target}-{path.name}").write_bytes(path.read_bytes())
            print(f"finding: {kept}")
    sys.exit(bool(run.returncode or findings))


if __name__ == "__main__":
    main()
