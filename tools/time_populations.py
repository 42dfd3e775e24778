"""Time the whole analysis of one HMD population, or of several copies of it.

python tools/time_populations.py hmd/SWE.Deaths_lexis.txt hmd/SWE.Exposures_lexis.txt
python tools/time_populations.py hmd/JPN.Deaths_1x1.txt hmd/JPN.Exposures_1x1.txt --copies 50
"""

import argparse
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import yaml


def measure(deaths: Path, exposures: Path, copies: int, target: str, folder: Path) -> str:
    files = {"deaths": str(deaths.resolve()), "exposures": str(exposures.resolve())}
    populations = [{"name": f"copy{number}", **files} for number in range(copies)]
    (folder / "config.yaml").write_text(yaml.safe_dump({"papers": [], "populations": populations}))
    began = time.perf_counter()
    command = [sys.executable, "-m", "agingrate", "run", target, "--cores", "2", "--quiet"]
    subprocess.run(command, cwd=folder, check=True)
    elapsed, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    logs, by_rule = folder / "results/logs", Counter[str]()
    for log in logs.rglob("*.log"):
        for seconds in re.findall(r"Done in ([\d.]+) s", log.read_text(encoding="utf-8")):
            by_rule[log.relative_to(logs).parts[0].removesuffix(".log")] += round(float(seconds))
    megabytes = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return (
        f"{elapsed:.0f} s on the clock, {used.ru_utime + used.ru_stime:.0f} s of processor time, "
        f"{megabytes:.0f} MB in the largest process.\nBy rule: {dict(by_rule.most_common())}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("deaths", type=Path)
    parser.add_argument("exposures", type=Path)
    parser.add_argument("--copies", type=int, default=1)
    parser.add_argument("--target", default="all", help="a rule, such as atlas")
    parser.add_argument("--keep", type=Path, help="an empty folder in which to leave the results")
    given = parser.parse_args()
    if given.keep and any(given.keep.iterdir()):
        parser.error(f"{given.keep} is not empty")
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        print(measure(given.deaths, given.exposures, given.copies, given.target, folder))


if __name__ == "__main__":
    main()
