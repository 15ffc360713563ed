#include "store/writer_state.h"

#include "base/heap.h"

struct store_writer *store_writer_open(struct store_client *client, struct store_key key, struct task *owner)
{
    struct open_entry *entry = store_client_open_entry(client, &key);
    if (!entry)
        return NULL;
    struct store_writer *writer = heap_allocate(sizeof(*writer));
    *writer = (struct store_writer){
        .client = client,
        .owner = owner,
        .entry = entry,
        .open_mark = entry_change_mark(client->store->locks, &key),
        .pin = PIN_NONE,
        .head = store_head_named(key),
        .metadata_page = PAGE_NONE,
        .data_page = PAGE_NONE,
        .disk = -1,
    };
    alarm_open(&writer->alarm, owner);
    return writer;
}

void store_writer_set_owner(struct store_writer *writer, struct task *owner)
{
    writer->owner = writer->alarm.task = owner;
}

void store_writer_insist(struct store_writer *writer)
{
    writer->insistent = true;
}

void store_writer_withhold(struct store_writer *writer, const char *problem)
{
    if (writer->kind == WRITER_ADD)
        writer_fail(writer, problem);
    else
        writer->withheld_for = problem;
}

const char *store_writer_problem(const struct store_writer *writer)
{
    return writer_is_storing(writer) ? NULL : writer->problem;
}

bool store_writer_has_replaced(const struct store_writer *writer)
{
    return writer->has_replaced;
}

void writer_tell_followers(struct store_writer *writer)
{
    open_entry_followers(writer->entry, &writer->client->to_tell);
}

void writer_set_leader_state(struct store_writer *writer, enum leader_state state)
{
    if (atomic_load(&writer->entry->leader_state) > LEADER_STREAMING)
        return;
    atomic_store(&writer->entry->leader_state, (uint8_t)state);
    writer_tell_followers(writer);
}

void writer_fail(struct store_writer *writer, const char *problem)
{
    writer->to_memory = false;
    writer_leave_disk(writer, problem);
    writer->problem = problem;
    writer_set_leader_state(writer, LEADER_DECLINED);
}

void writer_free_if_done(struct store_writer *writer)
{
    struct store_client *client = writer->client;
    if (writer->owner || writer->calls)
        return;
    if (open_entry_followers(writer->entry, NULL) && !client->closing) {
        if (!writer->lingers)
            LIST_INSERT_HEAD(&client->lingering, writer, among_lingering);
        writer->lingers = true;
        return;
    }
    if (writer->lingers)
        LIST_REMOVE(writer, among_lingering);
    store_client_close_entry(client, writer->entry);
    writer_release_page(writer, &writer->metadata_page);
    writer_release_page(writer, &writer->data_page);
    writer_unpin(writer);
    free(writer);
}

void writers_free_lingering(struct store_client *client)
{
    for (struct store_writer *writer = LIST_FIRST(&client->lingering), *next; writer; writer = next) {
        next = LIST_NEXT(writer, among_lingering);
        writer_free_if_done(writer);
    }
}

void store_writer_close(struct store_writer *writer)
{
    if (!writer)
        return;
    writer_leave_line(writer);
    writer_set_leader_state(writer, LEADER_GONE);
    writer_leave_disk(writer, NULL);
    alarm_close(&writer->alarm);
    writer->owner = NULL;
    writer_free_if_done(writer);
}

/* Only whole slices are kept, and the body's short last one counts as whole. */
static void set_range(struct store_writer *writer, uint64_t offset, uint64_t end)
{
    writer->offset = offset;
    writer->end = MIN(end, writer->head.body_bytes);
    writer->first = round_up(offset, writer->head.slice_bytes);
}

static void publish_start(struct store_writer *writer)
{
    struct open_entry *entry = writer->entry;
    atomic_store(&entry->version, writer->head.version);
    atomic_store(&entry->is_new_version, writer->kind == WRITER_NEW && !writer->conditional);
    if (atomic_load(&entry->leads) == LEADS_NOBODY)
        return;
    open_entry_note_life(entry);
    atomic_store(&entry->body_bytes, writer->head.body_bytes);
    atomic_store(&entry->slice_bytes, writer->head.slice_bytes);
    atomic_store(&entry->metadata_bytes, writer->head.metadata_bytes);
    atomic_store(&entry->metadata_page, writer->metadata_page);
    atomic_store(&entry->promised_end, writer->end);
    atomic_store(&entry->window_start, writer->first);
    atomic_store(&entry->window_end, writer->first);
    writer_set_leader_state(writer, LEADER_STREAMING);
}

static const char *start(struct store_writer *writer, struct span metadata)
{
    const struct store *store = writer->client->store;
    assert(writer->step == WRITER_OPENED);
    writer->step = WRITER_WRITING;
    if (writer->problem)
        return writer->problem;
    writer->problem = "no-cache-space";
    writer->to_memory = store->memory.segment_count > 0;
    writer->to_disk = store->disk_count > 0;
    writer_place(writer, 0);
    if (!writer_is_storing(writer))
        writer_fail(writer, writer->problem);
    else if (metadata.length > STORE_PAYLOAD_BYTES_MAX)
        writer_fail(writer, "too-large");
    else if (writer->kind != WRITER_ADD && !writer_acquire_page(writer, &writer->metadata_page))
        writer_fail(writer, "store-busy");
    if (!writer_is_storing(writer))
        return writer->problem;
    span_copy(writer_page(writer, writer->metadata_page), metadata);
    writer->head.metadata_bytes = (uint32_t)metadata.length;
    publish_start(writer);
    return NULL;
}

static void recall_size(struct store_writer *writer, uint64_t body_tag)
{
    const struct store *store = writer->client->store;
    struct size_note note;
    if (!size_notes_get(store->sizes, &writer->head.key, &note))
        return;
    writer->was_too_large = !placement_takes_size(store, note.bytes);
    writer->expected_bytes = note.is_exact && !writer->was_too_large ? note.bytes : 0;
    if (writer->was_too_large && note.body_tag == body_tag)
        writer_fail(writer, "too-large");
}

const char *store_writer_begin_plan(struct store_writer *writer, struct span metadata, const struct store_plan *plan)
{
    struct store *store = writer->client->store;
    uint32_t slice_bytes = plan->slice_bytes ? plan->slice_bytes : STORE_PAYLOAD_BYTES_MAX;
    assert(is_power_of_two(slice_bytes) && slice_bytes >= STORE_SLICE_BYTES_MIN &&
           slice_bytes <= STORE_PAYLOAD_BYTES_MAX);
    writer->head.version = store->version_base + entry_locks_next_stamp(store->locks);
    writer->head.body_bytes = plan->body_bytes;
    writer->head.slice_bytes = slice_bytes;
    writer->partial = plan->partial && plan->body_bytes != STORE_SIZE_UNKNOWN;
    writer->any_size = plan->any_size;
    writer->conditional = plan->if_unchanged_since != NULL;
    if (writer->conditional)
        writer->unchanged_since = plan->if_unchanged_since->change_mark;
    if (plan->body_bytes == STORE_SIZE_UNKNOWN)
        recall_size(writer, plan->body_tag);
    if (plan->partial && !writer->partial && plan->offset)
        writer_fail(writer, "wrong-length");
    if (plan->body_bytes != STORE_SIZE_UNKNOWN && plan->body_bytes / slice_bytes >= STORE_HEAD - 1)
        writer_fail(writer, "too-large");
    set_range(writer, writer->partial ? plan->offset : 0, writer->partial ? plan->end : plan->body_bytes);
    return start(writer, metadata);
}

const char *store_writer_begin(struct store_writer *writer, struct span metadata, uint64_t body_bytes)
{
    return store_writer_begin_plan(writer, metadata, &(struct store_plan){ .body_bytes = body_bytes });
}

static void take_over_head(struct store_writer *writer, const struct store_reader *reader, enum writer_kind kind)
{
    assert(store_key_equals(&writer->head.key, &reader->head.key) && reader->head.version);
    writer->kind = kind;
    writer->head = reader->head;
    writer->any_size = true;
    if (reader->head.body_bytes == STORE_SIZE_UNKNOWN)
        writer_fail(writer, "wrong-length");
}

const char *store_writer_add(struct store_writer *writer, const struct store_reader *reader, uint64_t offset,
                             uint64_t end)
{
    take_over_head(writer, reader, WRITER_ADD);
    writer->partial = true;
    /* A body that is inline is all there. */
    set_range(writer, offset, store_slice_count(&reader->head) ? end : 0);
    return start(writer, SPAN_EMPTY);
}

void store_writer_refresh(struct store_writer *writer, const struct store_reader *reader, struct span metadata,
                          struct span data)
{
    take_over_head(writer, reader, WRITER_REFRESH);
    writer->conditional = true;
    writer->unchanged_since = reader->change_mark;
    /* A leader's head does not tell where its body has gone. */
    if (reader->head_is_leaders || data.length != reader->head.data_bytes)
        writer_fail(writer, "changed");
    writer->end = writer->head.body_bytes;
    writer->first = writer->offset = writer->end - data.length;
    if (start(writer, metadata) == NULL && data.length && store_writer_write(writer, data) < data.length)
        writer_fail(writer, "store-busy");
}
