/* Watches which states each request enters. */
#pragma once

#include "rig.h"

struct path {
    const struct request *request; /* NULL once that has ended */
    const struct cache_request *cache;
    char states[1024]; /* their names, after NAME, in which all start */
};

/* Call before the first test, so that the processes of all tests add to one record. */
void paths_open(void);

/* Call before the request reaches the cache. */
struct path *path_of(struct request *request);

/* Of the requests that the cache has made by itself; NULL if there are not that many. */
const struct path *background_path(size_t number);

/* The states and transitions of the table that no test has come to so far. */
const char *paths_not_taken(void);
