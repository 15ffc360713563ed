/* The nodes that hold objects, and which of them owns a key. docs/objects.md has the file's syntax and the hash. */
#pragma once

#include "http/url.h"

enum ring {
    RING_OLD = 1,
    RING_NEW = 2,
};

struct node {
    struct url url;
    struct span name;
    unsigned weight;
    unsigned rings; /* a set of enum ring */
};

struct cluster {
    struct arena arena;
    struct node *nodes;
    size_t count;
};

/* Adds the node that one line of the file describes. Returns NULL, or what is wrong with the line. */
const char *cluster_add(struct cluster *cluster, struct span line);

/* Returns false after reporting why. */
bool cluster_load(struct cluster *cluster, const char *path);
void cluster_free(struct cluster *cluster);

struct owners {
    const struct node *present;
    const struct node *former; /* NULL unless the key is moving */
};

struct owners cluster_owners(const struct cluster *cluster, struct span key);
