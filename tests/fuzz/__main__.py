"""Fuzz the message decoder or the log reader: PYTHONPATH=tests python -m fuzz log --out DIR

It goes on after a fault, keeps one input for each place that raised, and exits 1 if there was any.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from random import Random


def fuzz(which, out, seconds, megabytes):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each thread reserves address space
    import atheris
    import msgpack

    with atheris.instrument_imports(include=["curbcast"]):
        from fuzz import seeds, targets

    target, make_seeds = {
        "messages": (targets.message, seeds.message_seeds),
        "log": (targets.negotiation_log, seeds.log_seeds),
    }[which]
    for number, seed in enumerate(make_seeds()):
        (out / "corpus" / f"seed-{number}").write_bytes(seed)

    def run(data):
        try:
            target(data)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            name = f"finding-{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            if not (out / name).exists():
                (out / name).write_bytes(data)
                traceback.print_exc()

    def mutate(data, limit, seed):
        random = Random(seed)
        if random.random() < 0.6:
            with suppress(ValueError, TypeError, msgpack.UnpackException):
                return seeds.reshaped(data, random)[:limit]
        return atheris.Mutate(data, limit)

    # libFuzzer watches resident memory. This also catches what is reserved and never touched.
    reserved = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (reserved + megabytes * 2**20,) * 2)
    flags = [
        *(f"-max_total_time={seconds}", f"-rss_limit_mb={megabytes}", "-timeout=20"),
        *("-max_len=32768", f"-artifact_prefix={out}/finding-", "-print_final_stats=1"),
    ]
    atheris.Setup(["fuzz", str(out / "corpus"), *flags], run, custom_mutator=mutate)
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=["messages", "log"])
    parser.add_argument("--out", type=Path, required=True, help="for the corpus and the findings")
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--megabytes", type=int, default=512)
    options = parser.parse_args()
    (options.out / "corpus").mkdir(parents=True, exist_ok=True)
    # libFuzzer ends its process itself, so the findings are counted from outside.
    arguments = options.target, options.out, options.seconds, options.megabytes
    process = multiprocessing.get_context("fork").Process(target=fuzz, args=arguments)
    process.start()
    process.join()
    findings = sorted(options.out.glob("finding-*"))
    print(f"{len(findings)} findings", *findings, sep="\n")
    sys.exit(1 if findings or process.exitcode else 0)


if __name__ == "__main__":
    main()
