/* What is not a store of the configured size and known version is refused, and left exactly as it was. */
#include "rig.h"

#include "base/bytes.h"
#include "base/diag.h"
#include "base/hash.h"
#include "base/heap.h"

#include <fcntl.h>
#include <linux/loop.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define STORE_BYTES (16 * MIB)

static struct rig rig = { .settings.bytes = STORE_BYTES };
static int raw_file;
static char last_message[1024];

static void keep_message(struct span line)
{
    snprintf(last_message, sizeof(last_message), "%.*s", SPAN_ARGS(line));
}

static void set_up(void)
{
    diag_redirect(keep_message, "test");
    rig_create(&rig);
    char *path = heap_format("%s/" STORE_FILE_NAME, rig.folder);
    raw_file = open(path, O_RDWR | O_CREAT, 0600);
    free(path);
}

static void finish(void)
{
    rig_destroy(&rig);
    close(raw_file);
}

static void store_ten_and_stop(void)
{
    ck_assert(rig_start(&rig));
    rig_store_range(&rig, 0, 10, 1000);
    rig_stop(&rig);
}

static uint64_t content_hash(void)
{
    char *bytes = heap_allocate(2 * STORE_BYTES);
    ssize_t length = pread(raw_file, bytes, 2 * STORE_BYTES, 0);
    ck_assert_int_gt(length, 0);
    uint64_t hash = hash64((struct span){ bytes, (size_t)length }, 0);
    free(bytes);
    return hash;
}

static void expect_refusal(const char *words)
{
    uint64_t before = content_hash();
    struct store_file file;
    ck_assert(!store_file_open(&file, &rig.settings));
    ck_assert_msg(strstr(last_message, words), "the message is: %s", last_message);
    ck_assert_uint_eq(content_hash(), before);
}

START_TEST(a_foreign_file_is_refused)
{
    ck_assert_int_eq(write(raw_file, "notes", 5), 5);
    expect_refusal("is not a rockpool store");
}
END_TEST

START_TEST(a_changed_size_is_refused)
{
    store_ten_and_stop();
    rig.settings.bytes = 2 * STORE_BYTES;
    expect_refusal("is a store of 16 MB, but cache_dir says 32");
}
END_TEST

static void change_headers(size_t field, uint16_t value)
{
    for (off_t offset = 0; offset < (off_t)FILE_HEADER_COPIES * BLOCK_BYTES; offset += BLOCK_BYTES) {
        char header[512];
        ck_assert_int_eq(pread(raw_file, header, sizeof(header), offset), sizeof(header));
        put_le16(header + field, value);
        put_le64(header + 504, hash64((struct span){ header, 504 }, 0));
        ck_assert_int_eq(pwrite(raw_file, header, sizeof(header), offset), sizeof(header));
    }
}

START_TEST(an_unknown_version_is_refused)
{
    store_ten_and_stop();
    change_headers(8, FORMAT_VERSION + 1);
    expect_refusal("has format version 2");
}
END_TEST

START_TEST(a_second_user_is_refused)
{
    ck_assert(rig_start(&rig));
    rig_sync(&rig);
    expect_refusal("another rockpool is using it");
}
END_TEST

START_TEST(a_file_that_was_cut_within_its_header_is_made_anew)
{
    store_ten_and_stop();
    ck_assert_int_eq(ftruncate(raw_file, _i == 2 ? 100 : 0), 0);
    if (_i == 1)
        ck_assert_int_eq(pwrite(raw_file, "late write", 10, 4 * MIB), 10);
    ck_assert(rig_start(&rig));
    ck_assert_uint_eq(rig_count_range(&rig, 0, 10), 0);
}
END_TEST

START_TEST(changed_options_keep_the_entries)
{
    store_ten_and_stop();
    rig.settings.slot_bytes = 4096;
    slot_map_destroy(&rig.map);
    slot_map_create(&rig.map, slot_map_capacity_for(STORE_BYTES, 512));
    ck_assert(rig_start(&rig));
    ck_assert_ptr_nonnull(strstr(last_message, "keeps the slots of 512 bytes"));
    ck_assert_uint_eq(rig_count_range(&rig, 0, 10), 10);
}
END_TEST

/* The device goes away when this process ends. */
static void put_file_under_loop_device(void)
{
    static char path[32];
    ck_assert_int_eq(ftruncate(raw_file, STORE_BYTES), 0);
    int control = open("/dev/loop-control", O_RDWR), attached = -1;
    for (unsigned tries = 0; attached != 0 && tries < 10; tries++) {
        snprintf(path, sizeof(path), "/dev/loop%d", ioctl(control, LOOP_CTL_GET_FREE));
        attached = ioctl(open(path, O_RDWR), LOOP_CONFIGURE,
                         &(struct loop_config){ .fd = (uint32_t)raw_file, .info.lo_flags = LO_FLAGS_AUTOCLEAR });
    }
    ck_assert_int_eq(attached, 0);
    rig.settings.path = path;
}

START_TEST(a_blank_device_becomes_a_store)
{
    put_file_under_loop_device();
    rig.settings.direct_reads = rig.settings.direct_writes = _i;
    store_ten_and_stop();
    ck_assert(rig_start(&rig));
    ck_assert(rig.file.is_device);
    ck_assert_uint_eq(rig_count_range(&rig, 0, 10), 10);
}
END_TEST

START_TEST(a_device_that_holds_something_else_is_refused)
{
    const off_t marks[] = { 1080, 65600, STORE_BYTES - 512 };
    ck_assert_int_eq(pwrite(raw_file, "mark", 4, marks[_i]), 4);
    put_file_under_loop_device();
    expect_refusal("is not a rockpool store");
}
END_TEST

START_TEST(a_device_that_is_too_small_is_refused)
{
    put_file_under_loop_device();
    rig.settings.bytes = 2 * STORE_BYTES;
    expect_refusal("write at most 16");
}
END_TEST

START_TEST(an_unknown_required_feature_or_size_is_refused)
{
    const size_t fields[] = { 112, 118, 128, 130 };
    store_ten_and_stop();
    change_headers(fields[_i], 64);
    expect_refusal("uses features that this rockpool does not know");
}
END_TEST

START_TEST(an_unknown_optional_feature_is_cleared_and_the_entries_stay)
{
    store_ten_and_stop();
    change_headers(120, 1);
    ck_assert(rig_start(&rig));
    rig_sync(&rig);
    ck_assert_uint_eq(rig_count_range(&rig, 0, 10), 10);
    for (off_t copy = 0; copy < FILE_HEADER_COPIES; copy++) {
        char word[8];
        ck_assert(pread(raw_file, word, sizeof(word), copy * BLOCK_BYTES + 120) == sizeof(word) && get_le64(word) == 0);
    }
}
END_TEST

START_TEST(no_folder_is_created_under_dev)
{
    char folder[] = "/dev/shm/rockpool-test-XXXXXX";
    ck_assert_ptr_nonnull(mkdtemp(folder));
    char *path = heap_format("%s%s/disk/absent/", _i ? "/tmp/.." : "", folder);
    rig.settings.path = path;
    struct store_file file;
    ck_assert(!store_file_open(&file, &rig.settings) && strstr(last_message, "creates nothing under /dev"));
    ck_assert_int_eq(rmdir(folder), 0);
    free(path);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, finish);
    if (unit_part_is("block_devices")) {
        unit_skip_unless(access("/dev/loop-control", R_OK | W_OK) == 0 && access("/dev/loop0", R_OK | W_OK) == 0,
                         "a user who can set up a loop device");
        tcase_add_loop_test(tests, a_blank_device_becomes_a_store, 0, 2);
        tcase_add_loop_test(tests, a_device_that_holds_something_else_is_refused, 0, 3);
        tcase_add_test(tests, a_device_that_is_too_small_is_refused);
        return;
    }
    tcase_add_test(tests, a_foreign_file_is_refused);
    tcase_add_test(tests, a_changed_size_is_refused);
    tcase_add_test(tests, an_unknown_version_is_refused);
    tcase_add_test(tests, a_second_user_is_refused);
    tcase_add_loop_test(tests, a_file_that_was_cut_within_its_header_is_made_anew, 0, 3);
    tcase_add_test(tests, changed_options_keep_the_entries);
    tcase_add_loop_test(tests, an_unknown_required_feature_or_size_is_refused, 0, 4);
    tcase_add_test(tests, an_unknown_optional_feature_is_cleared_and_the_entries_stay);
    tcase_add_loop_test(tests, no_folder_is_created_under_dev, 0, 2);
}
