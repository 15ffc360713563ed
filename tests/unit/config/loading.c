#include "loading.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char folder[] = "/tmp/rockpool-config-XXXXXX";
static char messages[64 * KIB];
static struct text printed;
static struct arena arena;
static struct config *loaded;

static void enter_folder(void)
{
    memcpy(folder + sizeof(folder) - 7, "XXXXXX", 7);
    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    return remove(path);
}

static void forget_loaded(void)
{
    if (loaded)
        config_free(loaded);
    loaded = NULL;
}

static void leave_folder(void)
{
    forget_loaded();
    arena_release(&arena);
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void loading_add_fixture(TCase *tests)
{
    tcase_add_checked_fixture(tests, enter_folder, leave_folder);
}

void write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");
    ck_assert(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static void collect(struct span line)
{
    text_add(&printed, line);
}

int try_pack(const char *text)
{
    write_file("test.conf", text);
    memset(messages, 0, sizeof(messages));
    printed = (struct text){ .data = messages, .capacity = sizeof(messages) - 1 };
    return config_pack("test.conf", "rockpool", collect);
}

struct config *try_load(const char *text)
{
    int descriptor = try_pack(text);
    if (descriptor < 0)
        return NULL;
    struct config *config = config_unpack(descriptor);
    ck_assert(config && close(descriptor) == 0);
    return config;
}

const struct config *load(const char *text)
{
    forget_loaded();
    loaded = try_load(text);
    ck_assert_msg(loaded, "refused: %.1000s", messages);
    return loaded;
}

const char *load_messages(void)
{
    return messages;
}

void expect_refusal(const char *text, const char *message)
{
    ck_assert_msg(!try_load(text), "loaded: %.1000s", text);
    ck_assert_msg(strstr(messages, message), "\"%s\" is not in: %.1000s", message, messages);
}

void expect_notice(const char *text, const char *message)
{
    load(text);
    ck_assert_msg(strstr(messages, message), "\"%s\" is not in: %.1000s", message, messages);
}

struct ip_address address_of(const char *text)
{
    struct ip_address address;
    ck_assert(address_parse(span_of(text), &address));
    return address;
}

struct http_head *head_of(const char *fields)
{
    struct http_head *head = arena_zeroed(&arena, sizeof(*head));
    head->minor_version = 1;
    for (struct span rest = span_of(fields); rest.length;) {
        struct span value = span_cut(&rest, '\n'), name = span_cut(&value, ':');
        http_head_add(head, &arena, name, span_trim(value));
    }
    return head;
}

struct acl_facts *request_for(const char *target)
{
    struct url *url = arena_zeroed(&arena, sizeof(*url));
    bool is_tunnel = !strstr(target, "://");
    ck_assert(!(is_tunnel ? url_parse_authority : url_parse_absolute)(span_of(target), &arena, url));
    struct acl_facts *facts = arena_allocate(&arena, sizeof(*facts));
    *facts = (struct acl_facts){
        .arena = &arena,
        .client = address_of("192.0.2.7"),
        .local = { address_of("192.0.2.1"), 3128 },
        .method = is_tunnel ? SPAN("CONNECT") : SPAN("GET"),
        .url = url,
        .request = head_of(""),
    };
    return facts;
}

struct span written(const struct format *format, const struct acl_facts *facts)
{
    struct text out = text_in_arena(&arena, 4096);
    format_write(format, facts, NULL, &out);
    ck_assert(!out.overflowed);
    return text_span(&out);
}
