#include "simulated_device.h"

#include "base/heap.h"
#include "store/format.h"
#include "store/slot_map.h"
#include "unit.h"

#include <errno.h>

static struct simulated_device *self_of(struct device *device)
{
    return CONTAINER_OF(device, struct simulated_device, device);
}

static bool chance(struct simulated_device *self, unsigned in_1000)
{
    return unit_random_below(self->random, 1000) < in_1000;
}

static void submit(struct device *device, struct device_operation *operation)
{
    struct simulated_device *self = self_of(device);
    if (operation->offset + operation->length > self->bytes ||
        (operation->action == DEVICE_WRITE && (operation->offset | operation->length) % BLOCK_BYTES))
        ck_abort_msg("an operation lies outside the device, or writes part of a block");
    *ARRAY_APPEND(self->pending, self->pending_count) = (struct pending_operation){ operation, self->writes_finished };
}

static bool touches_bad_block(const struct simulated_device *self, const struct device_operation *operation)
{
    uint64_t bad = self->faults.bad_block;
    return bad && bad < operation->offset + operation->length && operation->offset < bad + BLOCK_BYTES;
}

static int do_read(struct simulated_device *self, const struct device_operation *read)
{
    if (touches_bad_block(self, read) || chance(self, self->faults.read_errors))
        return EIO;
    memcpy(read->data, self->cached + read->offset, read->length);
    return 0;
}

static int do_write(struct simulated_device *self, const struct device_operation *write)
{
    if (self->faults.is_full && write->offset >= (uint64_t)FILE_HEADER_COPIES * BLOCK_BYTES)
        return ENOSPC;
    bool fails = write->length && chance(self, self->faults.write_errors);
    size_t length = fails ? round_down(unit_random_below(self->random, write->length), SECTOR_BYTES) : write->length;
    memcpy(self->cached + write->offset, write->data, length);
    *ARRAY_APPEND(self->unsynced, self->unsynced_count) =
        (struct unsynced_write){ write->offset, length, memcpy(heap_allocate(length + 1), write->data, length) };
    self->writes_finished++;
    if (!fails && touches_bad_block(self, write))
        self->faults.bad_block = 0;
    return fails ? EIO : 0;
}

static void settle_by_chance(struct simulated_device *self, const struct unsynced_write *write)
{
    static const unsigned sectors_kept[] = { 0, 0, 500, 950, 1000, 1000 };
    unsigned kept = sectors_kept[unit_random_below(self->random, COUNT_OF(sectors_kept))];
    for (size_t at = 0; at < write->length; at += SECTOR_BYTES)
        if (chance(self, kept))
            memcpy(self->durable + write->offset + at, write->data + at, SECTOR_BYTES);
}

/* As in Linux, a sync that fails does not try those writes again, and may lose later ones too. */
static int do_sync(struct simulated_device *self, uint64_t writes_before)
{
    bool fails = chance(self, self->faults.sync_errors);
    size_t later = fails ? 0 : MIN(self->writes_finished - writes_before, self->unsynced_count);
    size_t covered = self->unsynced_count - later;
    for (size_t i = 0; i < covered; i++) {
        const struct unsynced_write *write = &self->unsynced[i];
        if (fails)
            settle_by_chance(self, write);
        else
            memcpy(self->durable + write->offset, write->data, write->length);
        free(write->data);
    }
    if (later)
        memmove(self->unsynced, self->unsynced + covered, later * sizeof(*self->unsynced));
    self->unsynced_count = later;
    return fails ? EIO : 0;
}

static bool finish_one(struct device *device)
{
    struct simulated_device *self = self_of(device);
    if (self->pending_count == 0)
        return false;
    size_t chosen = unit_random_below(self->random, self->pending_count);
    struct pending_operation pending = self->pending[chosen];
    self->pending[chosen] = self->pending[--self->pending_count];
    struct device_operation *operation = pending.operation;
    if (operation->action == DEVICE_SYNC)
        operation->error = do_sync(self, pending.writes_before);
    else
        operation->error = operation->action == DEVICE_READ ? do_read(self, operation) : do_write(self, operation);
    operation->on_done(operation);
    return true;
}

static bool read_cached(struct device *device, const struct device_operation *read)
{
    return chance(self_of(device), 500) && do_read(self_of(device), read) == 0;
}

void simulated_device_open(struct simulated_device *self, size_t bytes, uint64_t *random)
{
    *self = (struct simulated_device){
        .device = { "a simulation", -1, submit, finish_one, .read_cached = read_cached },
        .random = random,
        .bytes = bytes,
        .cached = heap_zeroed(1, bytes),
        .durable = heap_zeroed(1, bytes),
    };
}

void simulated_device_close(struct simulated_device *self)
{
    for (size_t i = 0; i < self->unsynced_count; i++)
        free(self->unsynced[i].data);
    free(self->unsynced);
    free(self->pending);
    free(self->cached);
    free(self->durable);
}

void simulated_device_kill(struct simulated_device *self)
{
    for (size_t i = 0; i < self->pending_count; i++)
        if (self->pending[i].operation->action == DEVICE_WRITE && chance(self, 500))
            do_write(self, self->pending[i].operation);
    self->pending_count = 0;
}

void simulated_device_cut_power(struct simulated_device *self)
{
    simulated_device_kill(self);
    while (self->unsynced_count) {
        struct unsynced_write *write = &self->unsynced[unit_random_below(self->random, self->unsynced_count)];
        settle_by_chance(self, write);
        free(write->data);
        *write = self->unsynced[--self->unsynced_count];
    }
    memcpy(self->cached, self->durable, self->bytes);
}

void simulated_device_put(struct simulated_device *self, uint64_t offset, const char *data, size_t length)
{
    memcpy(self->cached + offset, data, length);
    memcpy(self->durable + offset, data, length);
}

void simulated_device_flip_bit(struct simulated_device *self, uint64_t offset)
{
    char flipped = (char)(self->durable[offset] ^ 1 << unit_random_below(self->random, 8));
    simulated_device_put(self, offset, &flipped, 1);
}
