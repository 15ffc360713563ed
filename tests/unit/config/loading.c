#include "loading.h"

#include "base/files.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static char folder[] = "/tmp/rockpool-config-XXXXXX";
static char *messages;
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

struct config *try_load(const char *text)
{
    write_file("test.conf", text);
    int saved = dup(STDERR_FILENO), capture = open("messages", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    dup2(capture, STDERR_FILENO);
    struct config *config = config_load("test.conf", "rockpool");
    dup2(saved, STDERR_FILENO);
    close(saved);
    close(capture);
    const char *problem;
    free(messages);
    messages = files_read_text("messages", &problem);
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
