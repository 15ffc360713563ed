/* Runs rockpoolctl db, whose path is in ROCKPOOLCTL, on a store with a response, a partial entry and a released one. */
#include "rig.h"

#include "http/stored_response.h"

#include <jansson.h>
#include <sys/wait.h>
#include <unistd.h>

static struct rig rig = { .settings.bytes = 16 * MIB };
static char output[16384];

static void make_store(void)
{
    rig_create(&rig);
    ck_assert(rig_start(&rig));
    struct arena arena = { 0 };
    struct span metadata =
        stored_response_encode(SPAN("http://example.test/\x1b[2J\n\xff"), &(struct http_head){ .status = 200 },
                               &(struct freshness){ 0 }, (struct storing_options){ 0 }, &arena);
    struct store_item response = rig_head(1, 1, 5000), partial = rig_head(2, 1, 1000000);
    struct store_record record = rig_record(&response);
    record.metadata = metadata.data;
    record.item.metadata_bytes = (uint32_t)metadata.length;
    rig_sync(&rig);
    ck_assert_int_eq(volume_write(rig.volume, &record, NO_HINT), VOLUME_STORED);
    arena_release(&arena);
    rig_write(&rig, partial);
    rig_write(&rig, rig_slice(&partial, 2));
    rig_store_range(&rig, 3, 1, 10);
    struct store_key released = rig_key(3);
    volume_release(rig.volume, &released);
    rig_stop(&rig);
}

static void finish(void)
{
    rig_destroy(&rig);
}

/* Returns the exit status. option may be NULL. */
static int run_db(const char *action, const char *store, const char *option)
{
    const char *program = getenv("ROCKPOOLCTL");
    int ends[2], status;
    ck_assert(program && pipe(ends) == 0);
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDOUT_FILENO);
        dup2(ends[1], STDERR_FILENO);
        execv(program ? program : "",
              (char *[]){ "rockpoolctl", "db", (char *)action, (char *)store, (char *)option, NULL });
        _exit(127);
    }
    close(ends[1]);
    size_t length = 0;
    for (ssize_t count; (count = read(ends[0], output + length, sizeof(output) - 1 - length)) > 0;)
        length += (size_t)count;
    output[length] = '\0';
    close(ends[0]);
    ck_assert(waitpid(child, &status, 0) == child && WIFEXITED(status));
    return WEXITSTATUS(status);
}

static json_int_t number_in_report(const char *name)
{
    const char *start = strchr(output, '{');
    json_t *report = json_loads(start ? start : "", 0, NULL);
    ck_assert_msg(json_is_integer(json_object_get(report, name)), "no %s in: %s", name, output);
    json_int_t number = json_integer_value(json_object_get(report, name));
    json_decref(report);
    return number;
}

#define ck_assert_output_has(words) ck_assert_msg(strstr(output, words), "the output is: %s", output)

START_TEST(inspect_counts_entries_and_slices)
{
    ck_assert_int_eq(run_db("inspect", rig.folder, "--json"), 0);
    ck_assert_int_eq(number_in_report("entries"), 2);
    ck_assert_int_eq(number_in_report("slices"), 1);
    ck_assert_int_eq(run_db("inspect", rig.folder, NULL), 0);
    ck_assert_output_has("stopped cleanly");
}
END_TEST

START_TEST(list_keeps_urls_as_text)
{
    ck_assert_int_eq(run_db("list", rig.folder, NULL), 0);
    ck_assert_output_has("5000 http://example.test/%1B[2J%0A%FF\n");
    ck_assert_int_eq(run_db("list", rig.folder, "--json"), 0);
    ck_assert_output_has("\"body_bytes\":1000000,\"stored_bytes\":131072");
}
END_TEST

START_TEST(verify_finds_a_changed_byte)
{
    ck_assert_int_eq(run_db("verify", rig.folder, "--json"), 0);
    ck_assert_int_eq(number_in_report("records_checked"), 3);
    struct store_file file;
    ck_assert(store_file_open(&file, &rig.settings));
    off_t in_first_record = (off_t)geometry_segment_offset(&file.header.geometry, 0) + BLOCK_BYTES + 100;
    ck_assert_int_eq(pwrite(file.descriptor, "changed", 7, in_first_record), 7);
    store_file_close(&file);
    ck_assert_int_eq(run_db("verify", rig.folder, "--json"), 1);
    ck_assert_int_eq(number_in_report("damaged_records"), 1);
}
END_TEST

START_TEST(mistakes_are_named)
{
    ck_assert_int_eq(run_db("mend", rig.folder, NULL), 2);
    ck_assert_output_has("inspect, verify or list, not 'mend'");
    ck_assert_int_eq(run_db("list", getenv("ROCKPOOLCTL"), NULL), 1);
    ck_assert_output_has("is not a rockpool store");
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, make_store, finish);
    tcase_add_test(tests, inspect_counts_entries_and_slices);
    tcase_add_test(tests, list_keeps_urls_as_text);
    tcase_add_test(tests, verify_finds_a_changed_byte);
    tcase_add_test(tests, mistakes_are_named);
}
