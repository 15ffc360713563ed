"""The contestants, each set up as its own users would for speed, with its access log on."""
from .bare import Bare
from .cache import Cache
from .nginx import Nginx
from .squid_style import Baseline, Rockpool, Squid
from .traffic_server import TrafficServer
from .varnish import Varnish

CACHES: dict[str, type[Cache]] = {
    cache.name: cache for cache in (Rockpool, Baseline, Nginx, Squid, TrafficServer, Varnish, Bare)
}
