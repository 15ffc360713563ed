"""The command line of tools/bench."""
import argparse
import dataclasses
import json
import os
import platform
import resource
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from . import chart, system, table
from .caches import CACHES
from .caches.squid_style import Baseline
from .race import BUILDS, Plan, Race
from .results import Results
from .workloads import GROUPS, WORKLOADS
from .workloads.workload import Workload

PEERS = [name for name in CACHES if name not in BUILDS]


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 up")
    return int(text)


def peer_list(text: str) -> list[str]:
    names = [] if text == "none" else text.lower().split(",")
    for name in names:
        if name not in PEERS:
            raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(PEERS)}")
    return list(dict.fromkeys(names))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tools/bench", description="Races rockpool against other caches on loopback and prints a Markdown table.",
        epilog="Stores are made under $TMPDIR, or /var/tmp. The exit status is 1 if a check failed; a missed target "
               "shows only in the table.")
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", default=["core"], help="workloads or groups (default: core)")
    add("--list", action="store_true", help="show the workloads and groups")
    add("--peers", type=peer_list, default=PEERS, metavar="A,B", help=f"'none', or some of {','.join(PEERS)}")
    add("--peers-only", action="store_true", help="leave rockpool out")
    add("--baseline", type=Path, metavar="PROGRAM",
        help="also race this other build of rockpool; every round then starts its caches anew")
    add("--rounds", type=positive, default=3, metavar="N", help="turns for each cache (default: 3)")
    add("--seconds", type=positive, default=2, metavar="S", help="length of a turn (default: 2)")
    add("--json", type=Path, metavar="FILE", help="write every round's figures")
    add("--chart", type=Path, metavar="FILE.svg", help="draw the medians")
    add("--perf", type=Path, metavar="FOLDER", help="profile rockpool's last round into FOLDER/WORKLOAD.perf")
    arguments = parser.parse_intermixed_args()
    for name in arguments.workloads:
        if name not in WORKLOADS and name not in GROUPS:
            parser.error(f"there is no workload '{name}'; see --list")
    for path in arguments.json, arguments.chart:
        if path and (path.is_dir() or not os.access(path.parent, os.W_OK)):
            parser.error(f"cannot write {path}")
    if arguments.baseline and not arguments.baseline.is_file():
        parser.error(f"there is no program {arguments.baseline}")
    return arguments


def print_list() -> None:
    for workload in WORKLOADS.values():
        print(f"{workload.name:15} {workload.title} [{', '.join(workload.peers) or 'rockpool alone'}]")
    print("\nGroups:")
    for name, members in GROUPS.items():
        print(f"{name:15} {' '.join(workload.name for workload in members)}")


def install_and_build(workloads: list[Workload], plan: Plan) -> None:
    packages = {"wrk", *(["linux-perf"] if plan.profile_folder else [])}
    for workload in workloads:
        packages.update(workload.packages, *(CACHES[name].packages for name in plan.contestants(workload)))
    targets = [f"tools/benchmark/{name}" for name in ("responder", "fetcher", "delay_line")]
    targets += ["src/master/rockpool"] if "rockpool" in plan.names else []
    for command in ["tools/benchmark/install", *sorted(packages)], ["tools/build", "release", *targets]:
        if subprocess.run(command, cwd=system.REPOSITORY).returncode:
            sys.exit(f"tools/bench: {command[0]} failed")


def prepare_process() -> None:
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))  # unwinds, and so ends the servers
    if len(system.CORES) < 2:
        print("tools/bench: with one core, the load disturbs the caches", file=sys.stderr)


def describe_method(plan: Plan) -> str:
    models = [line.partition(":")[2].strip() for line in Path("/proc/cpuinfo").read_text().splitlines()
              if line.startswith("model name")]
    ratios = (" Against the baseline: the geometric mean of the rounds' ratios, with its 95% confidence interval."
              if set(BUILDS) <= set(plan.names) and plan.rounds > 1 else "")
    return (f"Median of {plan.rounds} interleaved rounds of {plan.seconds} s; {len(system.CORES)} cores of "
            f"{models[0] if models else platform.machine()}, Linux {platform.release().partition('-')[0]}.{ratios}")


def main() -> int:
    arguments = parse_arguments()
    if arguments.list:
        print_list()
        return 0
    workloads = list(dict.fromkeys(
        workload for name in arguments.workloads for workload in GROUPS.get(name) or [WORKLOADS[name]]))
    names = [] if arguments.peers_only else ["rockpool"]
    if arguments.baseline:
        Baseline.program = arguments.baseline
        names.append("baseline")
    if arguments.perf:
        arguments.perf.mkdir(parents=True, exist_ok=True)
    plan = Plan(names + arguments.peers, arguments.rounds, arguments.seconds, arguments.perf)
    prepare_process()
    install_and_build(workloads, plan)
    os.sched_setaffinity(0, system.LOAD_CORES)

    results = Results(describe_method(plan))
    with tempfile.TemporaryDirectory(prefix="rockpool-bench-", dir=os.environ.get("TMPDIR", "/var/tmp")) as folder:
        os.chmod(folder, 0o711)
        for workload in workloads:
            Race(workload, plan, Path(folder), results).run()

    print(table.markdown(results))
    if arguments.json:
        arguments.json.write_text(json.dumps(dataclasses.asdict(results), indent=2) + "\n")
    if arguments.chart:
        arguments.chart.write_text(chart.svg(results))
    for fault in results.faults:
        print(f"FAILED: {fault.workload}, {fault.cache}: {fault.message}", file=sys.stderr)
    return 1 if results.faults else 0
