/* What the parts of a writer share: writer.c starts and ends one, writer_body.c takes the body to the tiers and the
 * followers, and writer_commit.c publishes the head. writer_pages.c and writer_pin.c see to what it holds meanwhile. */
#pragma once

#include "store/placement.h"
#include "store/writer.h"

enum writer_kind {
    WRITER_NEW,
    WRITER_REFRESH,
    WRITER_ADD,
};

enum writer_step {
    WRITER_OPENED,
    WRITER_WRITING,
    WRITER_BODY_ENDED,
    WRITER_PUBLISHED,
};

struct held_slice {
    uint32_t page, bytes;
};

struct store_writer {
    struct store_client *client;
    struct task *owner; /* NULL once closed; the writer lasts until the disker and the followers are done with it */
    struct open_entry *entry;
    uint64_t open_mark; /* the key's change mark just after the entry was opened */
    uint32_t pin;
    bool was_unpinned;       /* so some of its slices may be gone */
    uint64_t expected_bytes; /* of a body of unknown size, going by an earlier one; or 0 */
    bool was_too_large;      /* an earlier one */
    enum writer_kind kind;
    enum writer_step step;
    bool partial, any_size, insistent, conditional, has_replaced;
    uint64_t unchanged_since; /* a change mark, if it is conditional */
    const char *problem, *withheld_for;
    struct store_item head;

    /* These two pages are the writer's until it is freed, but for a data page that goes to a disker as a slice. */
    uint32_t metadata_page, data_page;
    uint32_t data_bytes;         /* in data_page, which ends at offset */
    uint64_t first, offset, end; /* in the body: the first byte that is kept, the next to come, the end of all */

    bool to_memory, to_disk;
    int disk; /* -1 until it is chosen */
    uint32_t disk_deaths;
    struct held_slice *held; /* from first on, until the size tells which disk they go to */
    size_t held_count;
    unsigned calls;
    int64_t waited_ms, waiting_since_ms;
    struct alarm alarm;
    int64_t active_ms; /* 0 unless it is among the client's writers_by_activity */
    TAILQ_ENTRY(store_writer) by_activity;
    bool lingers;
    LIST_ENTRY(store_writer) among_lingering;
};

static inline bool writer_is_storing(const struct store_writer *writer)
{
    return writer->to_memory || writer->to_disk;
}

static inline char *writer_page(const struct store_writer *writer, uint32_t page)
{
    return page == PAGE_NONE ? NULL : page_pool_address(&writer->client->pages, page);
}

/* Whether followers may still be told more. */
static inline bool writer_is_streaming(const struct store_writer *writer)
{
    return atomic_load(&writer->entry->leader_state) == LEADER_STREAMING;
}

/* writer_pages.c */
/* Counts as activity. Until the writer leaves the line, its pages may be taken from it. */
bool writer_acquire_page(struct store_writer *writer, uint32_t *page);
void writer_release_page(struct store_writer *writer, uint32_t *page);
void writer_leave_line(struct store_writer *writer);

/* writer_pin.c */
/* Call before each slice goes out, and once the size is known. It may end the storing. */
void writer_update_pin(struct store_writer *writer);
void writer_unpin(struct store_writer *writer);
struct admission_hint writer_hint(const struct store_writer *writer);

/* writer.c */
void writer_tell_followers(struct store_writer *writer);
/* Does nothing once the state is final. */
void writer_set_leader_state(struct store_writer *writer, enum leader_state state);
/* Ends storing, and sends the followers away. */
void writer_fail(struct store_writer *writer, const char *problem);
void writer_free_if_done(struct store_writer *writer);
void writers_free_lingering(struct store_client *client);

/* writer_body.c */
/* Gives up the tiers that do not take a body of the size that is known so far, and chooses the disk if it can. */
void writer_place(struct store_writer *writer, uint64_t least_bytes);
void writer_leave_disk(struct store_writer *writer, const char *problem);
/* Sets the alarm and returns true, or returns false once there has been too much waiting. */
bool writer_may_wait(struct store_writer *writer, bool will_be_woken);
void writer_stop_waiting(struct store_writer *writer);
/* Passes on the data page as a slice. Returns false if the writer must wait. */
bool writer_end_slice(struct store_writer *writer);
/* A slice's page goes with it. Returns false if the queue is full. */
bool writer_send(struct store_writer *writer, const struct store_item *item, uint32_t data_page, uint64_t stamp);
