/* Gives writers their pages. A writer keeps two while its client or origin stalls, so when pages run out, the one that
 * has been idle longest has to give up storing. */
#include "store/writer_state.h"

#include "base/clock.h"

enum {
    PAGES_LEFT_TO_READERS = IO_PAGES_PER_WORKER / 8,
    /* Writers that are all busy would only take turns at ruining each other. */
    IDLE_MS_LEAST = 500,
    INSISTENT_IDLE_MS_LEAST = 10000,
};

void writer_leave_line(struct store_writer *writer)
{
    if (writer->active_ms)
        TAILQ_REMOVE(&writer->client->writers_by_activity, writer, by_activity);
    writer->active_ms = 0;
}

static void note_activity(struct store_writer *writer)
{
    writer_leave_line(writer);
    writer->active_ms = clock_steady_ms();
    TAILQ_INSERT_TAIL(&writer->client->writers_by_activity, writer, by_activity);
}

static struct store_writer *idlest(const struct store_client *client)
{
    struct store_writer *writer;
    TAILQ_FOREACH (writer, &client->writers_by_activity, by_activity) {
        int64_t idle_ms = clock_steady_ms() - writer->active_ms;
        if (idle_ms < IDLE_MS_LEAST)
            return NULL;
        if (writer->insistent ? idle_ms >= INSISTENT_IDLE_MS_LEAST : !open_entry_followers(writer->entry, NULL))
            return writer;
    }
    return NULL;
}

static void take_pages_from(struct store_writer *writer)
{
    writer_leave_line(writer);
    writer_set_leader_state(writer, LEADER_GONE);
    /* Pairs with the fence in subscription.c: a follower that has only now come does not trust what it copies. */
    atomic_thread_fence(memory_order_release);
    writer_fail(writer, writer_is_storing(writer) ? "store-busy" : writer->problem);
    writer_release_page(writer, &writer->metadata_page);
    writer_release_page(writer, &writer->data_page);
    writer->data_bytes = 0;
    task_wake(writer->owner);
}

bool writer_acquire_page(struct store_writer *writer, uint32_t *page)
{
    struct page_pool *pages = &writer->client->pages;
    note_activity(writer);
    while (*page == PAGE_NONE && pages->free_count <= PAGES_LEFT_TO_READERS / (writer->insistent ? 2 : 1)) {
        struct store_writer *idle = idlest(writer->client);
        if (!idle)
            return false;
        take_pages_from(idle);
    }
    if (*page == PAGE_NONE)
        *page = page_pool_acquire(pages);
    return true;
}

void writer_release_page(struct store_writer *writer, uint32_t *page)
{
    if (*page != PAGE_NONE)
        page_pool_release(&writer->client->pages, *page);
    *page = PAGE_NONE;
}
