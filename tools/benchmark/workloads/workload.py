"""What every workload provides."""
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

    def setups(self, seconds: int) -> list[Setup]:
        """Each cache runs once with each of these."""
        return [self.setup]

    def prepare(self, cache: Cache) -> None:
        """Brings a cache that has just started into the state that is measured."""

    def measure(self, trial: Trial) -> None:
        """Runs one round and records its figures, or raises Failure."""
        raise NotImplementedError
