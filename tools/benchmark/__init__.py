"""The benchmark behind tools/bench.

cli reads the command line and race runs interleaved rounds. caches/ configures each contestant, workloads/ says what
is measured and checked, and load drives the clients in programs/. results, table and chart present the figures.
"""
