"""Whole-process time and peak memory of the commands, on the bridge and on an asset ten times its size.

python benchmarks/size.py    (Linux or macOS)
"""

import os
import subprocess
import sys
import tempfile
import time

TEN_TIMES = ["--set", "condition.*.shape=42.5"]  # 130 sub-states
PERIODIC = ["--set", "assumptions.inspections=periodic"]
COMMANDS = [["fit"], ["solve"], ["optimize", *PERIODIC], ["optimize", "--model", "exact"], ["validate"], ["explain"]]


def run(arguments, folder, codes=(0,)):
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "validation", *arguments],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": folder},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in codes:
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def typical(arguments, folder):
    """The middle one of three runs."""
    return sorted(run(arguments, folder) for _ in range(3))[1]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in "validate", "forecast":
            (first, memory), (later, _) = run([name], folder), typical([name], folder)
            print(f"first {name}, compiling: {first:.1f} s, {memory:.0f} MB; {first / later:.1f} x a later one")
        print("--help: {:.2f} s, {:.0f} MB".format(*typical(["--help"], folder)))
        for command in COMMANDS:
            small, large = typical(command, folder), typical(command + TEN_TIMES, folder)
            print(
                f"{' '.join(command):50} bridge {small[0]:4.1f} s, {small[1]:3.0f} MB; "
                f"ten times: {large[0] / small[0]:.1f} x the time, {large[1] / small[1]:.1f} x the memory"
            )
        selection = ["optimize", "--model", "simulation", *PERIODIC, "--set", "assumptions.reading=age"]
        print("optimize by simulation: {:.1f} s, {:.0f} MB".format(*run(selection, folder)))
