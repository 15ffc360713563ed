"""The real parts that scenarios are played with: a rockpool, origins, clients and a name server, all on loopback."""
