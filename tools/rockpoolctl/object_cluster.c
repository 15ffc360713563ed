#include "object_cluster.h"

#include "base/diag.h"
#include "base/files.h"
#include "base/heap.h"

#include <endian.h>
#include <openssl/sha.h>

enum {
    WEIGHT_MAX = 1000,
    NODES_MAX = 4096,
};

static const char *read_option(struct node *node, struct span word, struct arena *arena)
{
    uint64_t weight;
    if (span_take_prefix(&word, SPAN("name="))) {
        node->name = arena_copy(arena, word);
        return word.length ? NULL : "name= needs a name";
    }
    if (span_take_prefix(&word, SPAN("weight="))) {
        if (!span_parse_number(word, &weight) || weight < 1 || weight > WEIGHT_MAX)
            return "weight= must be from 1 to 1000";
        node->weight = (unsigned)weight;
        return NULL;
    }
    if (!span_take_prefix(&word, SPAN("ring=")))
        return "the options are name=, weight= and ring=";
    node->rings = span_equals(word, SPAN("1"))     ? RING_OLD
                  : span_equals(word, SPAN("2"))   ? RING_NEW
                  : span_equals(word, SPAN("1,2")) ? RING_OLD | RING_NEW
                                                   : 0;
    return node->rings ? NULL : "ring= must be 1, 2 or 1,2";
}

static bool read_address(struct node *node, struct span address, struct arena *arena)
{
    struct text text = text_in_arena(arena, strlen("http://") + address.length);
    text_add(&text, span_contains(address, '/') ? SPAN_EMPTY : SPAN("http://"));
    text_add(&text, address);
    struct url *url = &node->url;
    if (url_parse_absolute(text_span(&text), arena, url) || !span_equals(url->path, SPAN("/")) || url->userinfo.length)
        return false;
    node->name = arena_format(arena, "%.*s:%u", SPAN_ARGS(url->host), url->port);
    return span_equals(url->scheme, SPAN("http")) || span_equals(url->scheme, SPAN("https"));
}

const char *cluster_add(struct cluster *cluster, struct span line)
{
    struct node node = { .weight = 1, .rings = RING_OLD | RING_NEW };
    if (!read_address(&node, span_next_word(&line), &cluster->arena))
        return "a node is HOST:PORT, http://HOST:PORT or https://HOST:PORT";
    for (struct span word; (word = span_next_word(&line)).length;) {
        const char *problem = read_option(&node, word, &cluster->arena);
        if (problem)
            return problem;
    }
    for (size_t i = 0; i < cluster->count; i++)
        if (cluster->nodes[i].rings & node.rings && span_equals(cluster->nodes[i].name, node.name))
            return "another node of the same ring has this name";
    if (cluster->count == NODES_MAX)
        return "there are more than 4096 nodes";
    *ARRAY_APPEND(cluster->nodes, cluster->count) = node;
    return NULL;
}

bool cluster_load(struct cluster *cluster, const char *path)
{
    const char *problem = NULL;
    char *text = files_read_text(path, &problem);
    if (!text) {
        diag_error("%s: %s", path, problem);
        return false;
    }
    problem = NULL;
    unsigned number = 0;
    for (struct span rest = span_of(text); rest.length && !problem; number++) {
        struct span line = span_cut(&rest, '\n');
        line = span_trim(span_cut(&line, '#'));
        problem = line.length ? cluster_add(cluster, line) : NULL;
    }
    free(text);
    if (problem)
        diag_error("%s:%u: %s", path, number, problem);
    else if (cluster->count == 0)
        diag_error("%s names no node", path);
    return !problem && cluster->count;
}

void cluster_free(struct cluster *cluster)
{
    free(cluster->nodes);
    arena_release(&cluster->arena);
}

static uint64_t score_of(const struct node *node, struct span key)
{
    uint64_t best = 0;
    for (unsigned draw = 0; draw < node->weight; draw++) {
        char *text = heap_format("%.*s\n%u\n%.*s", SPAN_ARGS(node->name), draw, SPAN_ARGS(key));
        unsigned char digest[SHA256_DIGEST_LENGTH];
        uint64_t first;
        memcpy(&first, SHA256((const unsigned char *)text, strlen(text), digest), sizeof(first));
        best = MAX(best, be64toh(first));
        free(text);
    }
    return best;
}

static const struct node *owner_in(const struct cluster *cluster, enum ring ring, struct span key)
{
    const struct node *owner = NULL;
    uint64_t best = 0;
    for (const struct node *node = cluster->nodes; node < cluster->nodes + cluster->count; node++) {
        if (!(node->rings & ring))
            continue;
        uint64_t score = score_of(node, key);
        if (!owner || score > best) {
            owner = node;
            best = score;
        }
    }
    return owner;
}

struct owners cluster_owners(const struct cluster *cluster, struct span key)
{
    const struct node *former = owner_in(cluster, RING_OLD, key), *present = owner_in(cluster, RING_NEW, key);
    if (!present)
        return (struct owners){ former, NULL };
    bool moves = former && !url_same_origin(&former->url, &present->url);
    return (struct owners){ present, moves ? former : NULL };
}
