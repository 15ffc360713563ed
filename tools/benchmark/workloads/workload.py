"""What every workload provides."""
import contextlib

from ..caches.cache import Cache, Setup
from ..server import Responder
from ..trial import Trial

CACHING_PEERS = ("nginx", "squid", "trafficserver", "varnish")


class Workload:
    name: str
    title: str
    peers: tuple[str, ...] = CACHING_PEERS
    packages: tuple[str, ...] = ()
    setup = Setup()
    origin_kind = Responder
    # Whether measure() passes trial.turns to its load and records nothing by the clock, so that two can run at once.
    takes_turns = False

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        """Lasts from before the first server starts until the last has ended."""
        return contextlib.nullcontext()

    def setups(self, name: str, seconds: int) -> list[Setup]:
        """The cache of this name runs once with each of these."""
        return [self.setup]

    def prepare(self, cache: Cache) -> None:
        """Brings a cache that has just started into the state that is measured."""

    def measure(self, trial: Trial) -> None:
        """Runs one round and records its figures, or raises Failure."""
        raise NotImplementedError
