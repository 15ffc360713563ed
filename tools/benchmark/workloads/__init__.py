"""Every workload, by name and by group."""
from . import bump, core, distant, objects
from .cold import ColdHits, Restart
from .mix import Mix
from .scaling import ManyConnections, Workers
from .streaming import Download, Latency, Tunnel
from .workload import Workload

GROUPS: dict[str, list[Workload]] = {
    "core": core.WORKLOADS,
    "further": [
        ColdHits("disk-cold", "Disk hit, 16 KB, cold page cache", direct_io=False),
        ColdHits("disk-direct", "Disk hit, 16 KB, io=direct", direct_io=True),
        Latency(), Mix(), Workers(), ManyConnections(), Download(), Tunnel(),
        Restart("restart-100k", count=100_000, size=16384, seconds_max=1),
        Restart("restart-1m", count=1_000_000, size=1024),
    ],
    "https": bump.WORKLOADS,
    "distant": distant.WORKLOADS,
    "objects": objects.WORKLOADS,
}
GROUPS["all"] = [workload for group in GROUPS.values() for workload in group]
WORKLOADS = {workload.name: workload for workload in GROUPS["all"]}
