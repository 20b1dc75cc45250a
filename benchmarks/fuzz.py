"""Fuzz one of sabinn's file readers with atheris. This needs the `benchmarks` and `dev` extras.

    python benchmarks/fuzz.py onnx --seconds 600 --seeds FOLDER

Any exception but a SabinnError is a finding: the first file of each kind is kept in --out, and the run goes on.
A crash, a hang or 4 GB of memory ends the run, and that file is kept too. The exit status is 0 if nothing is found.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path
from random import Random

import atheris

# The package `fuzzing` is shared with the tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

_MAX_MEMORY_BYTES = 4_000_000 * 1024
_TIMEOUT_S = 20
_MAX_SEED_BYTES = 200_000
_FINDINGS_FOLDER = "found"


def _read_seeds(folder: Path) -> list[bytes]:
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    return [path.read_bytes() for path in files if path.stat().st_size <= _MAX_SEED_BYTES]


def _keep_finding(error: Exception, content: bytes, folder: Path) -> None:
    """Save the input and the traceback, unless this type of error has come from this line of sabinn before."""
    frames = traceback.extract_tb(error.__traceback__)
    own_frames = [frame for frame in frames if "sabinn" in Path(frame.filename).parts]
    frame = (own_frames or frames)[-1]
    path = folder / f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"
    if not path.exists():
        path.write_bytes(content)
        path.with_suffix(".txt").write_text("".join(traceback.format_exception(error)), errors="replace")


def fuzz(target: str, seconds: int, seed_folder: Path | None, scratch: Path) -> None:
    """Run the fuzzer in this process. This never returns, as libFuzzer ends the process."""
    resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    with atheris.instrument_imports(include=["sabinn"]):
        from fuzzing import damage, targets

        if target not in targets.TARGETS:
            sys.exit(f"no such target; use one of {', '.join(targets.TARGETS)}")
        seeds = targets.TARGETS[target].make_seeds()
        # Readers import their parsers on first use, which must happen here for those to be instrumented.
        for content in seeds:
            if message := targets.refusal(target, content, scratch):
                sys.exit(f"a valid seed is refused: {message}")
    if seed_folder:
        seeds += _read_seeds(seed_folder)
    corpus = scratch / "corpus"
    corpus.mkdir()
    for number, content in enumerate(seeds):
        (corpus / str(number)).write_bytes(content)

    def test_one_input(content: bytes) -> None:
        try:
            targets.refusal(target, content, scratch)
        except Exception as error:
            _keep_finding(error, content, scratch / _FINDINGS_FOLDER)

    def mutate(content: bytes, max_size: int, seed: int) -> bytes:
        mutated: bytes = damage.of_file(content, Random(seed), lambda raw, _: atheris.Mutate(raw, max_size))
        return mutated[:max_size]

    max_length = max(4096, 2 * max(map(len, seeds)))
    options = [
        f"-max_total_time={seconds}",
        f"-timeout={_TIMEOUT_S}",
        "-rss_limit_mb=0",
        f"-artifact_prefix={scratch / _FINDINGS_FOLDER}/",
        f"-max_len={max_length}",
        "-close_fd_mask=3",
        f"-report_slow_units={_TIMEOUT_S}",
    ]
    atheris.Setup([sys.argv[0], str(corpus), *options], test_one_input, custom_mutator=mutate)
    atheris.Fuzz()


def fuzz_in_child_process(target: str, out: Path) -> bool:
    """Run this script again as the fuzzer, copy its findings to `out`, and return whether it failed or found any."""
    with tempfile.TemporaryDirectory() as scratch:
        findings_folder = Path(scratch) / _FINDINGS_FOLDER
        findings_folder.mkdir()
        command = [sys.executable, *sys.argv, "--scratch", scratch]
        variables = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        run = subprocess.run(command, capture_output=True, text=True, errors="replace", env=variables, check=False)
        lines_shown = 30 if run.returncode else 2
        print(*run.stderr.splitlines()[-lines_shown:], sep="\n")
        findings = sorted(findings_folder.iterdir())
        for path in findings:
            out.mkdir(parents=True, exist_ok=True)
            kept = shutil.copyfile(path, out / f"{target}-{path.name}")
            print(f"finding: {kept}")
    return bool(run.returncode or findings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", help="model, design, samples, keras, tflite, onnx, import, tables or edf")
    parser.add_argument("--seconds", type=int, default=45)
    parser.add_argument("--seeds", type=Path, help="a folder of more files to start from")
    parser.add_argument("--out", type=Path, default=Path("build/fuzz"))
    # Only the child process is given this.
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.scratch:
        fuzz(options.target, options.seconds, options.seeds, options.scratch)
    elif fuzz_in_child_process(options.target, options.out):
        sys.exit(1)


if __name__ == "__main__":
    main()
