"""What a workload may ask of any contestant."""
from dataclasses import dataclass
from pathlib import Path

from .. import system
from ..server import Responder, Server


@dataclass(frozen=True)
class Setup:
    memory_mb: int = 256
    disk_mb: int = 1024
    fits_in_memory: bool = False
    workers: int = 1
    direct_io: bool = False
    many_rules: bool = False
    bump: bool = False
    http2_to_origin: bool = True
    object_api: bool = False


class Cache(Server):
    name: str
    packages: tuple[str, ...] = ()
    is_forward_proxy = True
    origin_name = "127.0.0.1"
    # The share of expected hits that may go to the origin before a round is void. Some peers shed disk reads.
    tolerated_misses = 0.01
    # How many of its processes end by design while it serves.
    passing_processes = 0

    def __init__(self, parent_folder: Path, origin: Responder, setup: Setup) -> None:
        super().__init__(parent_folder, system.cache_cores(setup.workers))
        self.origin = origin
        self.setup = setup
        self.object_port = system.free_port()
        self.store = self.make_folder("store")

    @property
    def host(self) -> str:
        return f"{self.origin_name}:{self.origin.port}"

    def target(self, path: str) -> str:
        return f"http://{self.host}{path}" if self.is_forward_proxy else path
