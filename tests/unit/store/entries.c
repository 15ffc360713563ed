#include "entries.h"

#include "base/heap.h"

/* A body is a stretch of this noise that starts by its seed and wraps around. The length is a prime. */
enum {
    NOISE_BYTES = 1000003
};

static struct span body_piece(uint64_t seed, uint64_t offset, uint64_t end)
{
    static char noise[NOISE_BYTES + sizeof(uint64_t)];
    static uint64_t state;
    for (size_t filled = state ? NOISE_BYTES : 0; filled < NOISE_BYTES; filled += sizeof(uint64_t))
        memcpy(noise + filled, &(uint64_t){ unit_random(&state) }, sizeof(uint64_t));
    struct span all = { noise, NOISE_BYTES };
    return span_first(span_skip(all, (seed % NOISE_BYTES * 7919 + offset) % NOISE_BYTES), end - offset);
}

static void require_body(uint64_t seed, uint64_t offset, struct span data)
{
    while (data.length) {
        struct span expected = body_piece(seed, offset, offset + data.length);
        REQUIRE(span_starts_with(data, expected));
        data = span_skip(data, expected.length);
        offset += expected.length;
    }
}

struct store_key key_numbered(uint64_t number)
{
    return store_key_of(STORE_KEY_URL, (struct span){ (const char *)&number, sizeof(number) });
}

void write_body(struct store_writer *writer, uint64_t seed, uint64_t offset, uint64_t end)
{
    for (uint64_t state = seed; offset < end;) {
        struct span piece = span_first(body_piece(seed, offset, end), 1 + unit_random_below(&state, 2 * SLICE));
        size_t taken = store_writer_write(writer, piece);
        if (taken == 0)
            rig_wait();
        offset += taken;
    }
}

bool finish(struct store_writer *writer)
{
    bool stored = RIG_AWAIT(store_writer_commit(writer)) == STORE_READY;
    REQUIRE(stored == (store_writer_problem(writer) == NULL));
    store_writer_close(writer);
    return stored;
}

struct store_writer *open_writer(unsigned worker, uint64_t key)
{
    struct store_writer *writer = store_writer_open(rig_worker(worker), key_numbered(key), &rig_task);
    REQUIRE(writer);
    return writer;
}

bool put_plan(unsigned worker, uint64_t key, uint64_t seed, struct store_plan plan)
{
    struct store_writer *writer = open_writer(worker, key);
    store_writer_begin_plan(writer, LABEL(seed), &plan);
    write_body(writer, seed, plan.offset, plan.partial ? plan.end : plan.body_bytes);
    return finish(writer);
}

bool put(unsigned worker, uint64_t key, uint64_t seed, uint64_t bytes)
{
    return put_plan(worker, key, seed, (struct store_plan){ .body_bytes = bytes });
}

bool put_unknown_size(unsigned worker, uint64_t key, uint64_t seed, uint64_t bytes)
{
    struct store_writer *writer = open_writer(worker, key);
    store_writer_begin(writer, LABEL(seed), STORE_SIZE_UNKNOWN);
    write_body(writer, seed, 0, bytes);
    return finish(writer);
}

bool await_head(struct lookup *lookup)
{
    struct store_record head;
    lookup->label = (struct label){ 0 };
    if (RIG_AWAIT(store_reader_head(&lookup->reader, &head)) != STORE_READY)
        return false;
    REQUIRE(head.item.metadata_bytes == sizeof(lookup->label));
    memcpy(&lookup->label, head.metadata, sizeof(lookup->label));
    require_body(lookup->label.seed, 0, store_record_data(&head));
    span_copy(lookup->data, store_record_data(&head));
    store_reader_pause(&lookup->reader);
    return true;
}

bool look_up(struct lookup *lookup, unsigned worker, uint64_t key)
{
    store_reader_open(&lookup->reader, rig_worker(worker), key_numbered(key), &rig_task);
    return await_head(lookup);
}

uint64_t read_body(struct lookup *lookup, uint64_t offset, uint64_t end)
{
    struct store_reader *reader = &lookup->reader;
    if (store_slice_count(&reader->head) == 0)
        return MIN(end, reader->head.body_bytes);
    store_reader_limit(reader, end);
    struct span data;
    while (offset < end && RIG_AWAIT(store_reader_body(reader, offset, &data)) == STORE_READY && data.length) {
        require_body(lookup->label.seed, offset, data);
        offset += data.length;
    }
    store_reader_pause(reader);
    return MIN(offset, end);
}

uint64_t get(unsigned worker, uint64_t key)
{
    static struct lookup lookup;
    bool is_whole = look_up(&lookup, worker, key) && store_reader_has_body(&lookup.reader) &&
                    read_body(&lookup, 0, UINT64_MAX) == lookup.reader.head.body_bytes;
    store_reader_close(&lookup.reader);
    return is_whole ? lookup.label.seed : 0;
}

bool add(struct lookup *lookup, uint64_t offset, uint64_t end)
{
    struct store_writer *writer = store_writer_open(lookup->reader.client, lookup->reader.head.key, &rig_task);
    REQUIRE(writer);
    store_writer_add(writer, &lookup->reader, offset, end);
    write_body(writer, lookup->label.seed, offset, end);
    return finish(writer);
}

void refresh_with(struct store_writer *writer, struct lookup *lookup, uint64_t revision)
{
    store_writer_refresh(writer, &lookup->reader, LABEL(lookup->label.seed, revision),
                         (struct span){ lookup->data, lookup->reader.head.data_bytes });
}

enum store_role collapse(struct lookup *lookup, struct store_writer **writer)
{
    enum store_role role;
    while ((role = store_collapse(&lookup->reader, 600000, writer)) == STORE_ROLE_WAIT)
        rig_wait();
    return role;
}

enum store_role collapse_gap(struct lookup *lookup, uint64_t offset, uint64_t end, struct store_writer **writer)
{
    enum store_role role;
    while ((role = store_collapse_gap(&lookup->reader, offset, end, writer)) == STORE_ROLE_WAIT)
        rig_wait();
    return role;
}

void release(unsigned worker, uint64_t key)
{
    struct store_key name = key_numbered(key);
    while (!store_release(rig_worker(worker), &name))
        rig_turn();
}

enum store_result purge(unsigned worker, uint64_t key, bool *existed)
{
    struct store_purge *call = store_purge_open(rig_worker(worker), key_numbered(key), &rig_task);
    enum store_result result = RIG_AWAIT(store_purge_step(call));
    *existed = store_purge_existed(call);
    store_purge_close(call);
    return result;
}

bool is_on_disk(unsigned disk, uint64_t key)
{
    struct store_item head = store_head_named(key_numbered(key));
    rig_settle();
    return slot_map_contains(&rig.store->disks[disk].map, store_item_id(&head));
}
