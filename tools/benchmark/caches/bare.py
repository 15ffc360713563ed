"""The responder in a cache's place: what the kernel alone costs."""
from ..server import Responder
from .cache import Cache


class Bare(Cache, Responder):
    name = "bare"
    is_forward_proxy = False
