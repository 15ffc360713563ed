#include "base/files.h"

#include "base/heap.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

struct content {
    char *data; /* has room for a terminator */
    size_t length;
};

static const char *read_all(int file, struct content *content)
{
    size_t capacity = 0;
    for (;;) {
        if (content->length == capacity) {
            if (capacity >= TEXT_FILE_BYTES_MAX)
                return "it is larger than 1 GB";
            capacity = MAX(capacity * 2, 16 * KIB);
            content->data = heap_resize(content->data, capacity + 1);
        }
        ssize_t count = read(file, content->data + content->length, capacity - content->length);
        if (count == 0)
            return NULL;
        if (count > 0)
            content->length += (size_t)count;
        else if (errno != EINTR)
            return strerror(errno);
    }
}

/* Without a mark, UTF-16 shows in the zero half of its first character, which is ASCII in any file read here. */
static const char *wide_encoding(struct span text)
{
    if (text.length < 2)
        return NULL;
    if (span_starts_with(text, SPAN("\xff\xfe")) || (text.data[0] && !text.data[1]))
        return "UTF-16LE";
    if (span_starts_with(text, SPAN("\xfe\xff")) || (!text.data[0] && text.data[1]))
        return "UTF-16BE";
    return NULL;
}

static const char *convert_to_utf8(struct content *content, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return "it is UTF-16, which this system cannot convert; save it as UTF-8";
    size_t in_left = content->length, out_left = content->length * 2;
    char *converted = heap_allocate(out_left + 1);
    char *in = content->data, *out = converted;
    bool whole = iconv(converter, &in, &in_left, &out, &out_left) != (size_t)-1;
    iconv_close(converter);
    free(content->data);
    *content = (struct content){ converted, (size_t)(out - converted) };
    return whole ? NULL : "it looks like damaged UTF-16; save it as UTF-8";
}

static void normalise_lines(struct content *content)
{
    struct span rest = { content->data, content->length };
    char *out = content->data;
    while (rest.length) {
        /* Files that were joined together have marks in the middle too. */
        if (rest.data[0] == '\xef' && span_take_prefix(&rest, SPAN("\xef\xbb\xbf")))
            continue;
        char byte = rest.data[0];
        rest = span_skip(rest, byte == '\r' && span_starts_with(rest, SPAN("\r\n")) ? 2 : 1);
        *out++ = (char)(byte == '\r' ? '\n' : byte);
    }
    *out = '\0';
}

char *files_read_text(const char *path, const char **problem)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) {
        *problem = strerror(errno);
        return NULL;
    }
    struct content content = { 0 };
    *problem = read_all(file, &content);
    close(file);

    const char *encoding = *problem ? NULL : wide_encoding((struct span){ content.data, content.length });
    if (encoding)
        *problem = convert_to_utf8(&content, encoding);
    if (!*problem && span_contains((struct span){ content.data, content.length }, '\0'))
        *problem = "it holds a NUL byte, so it is not text";
    if (*problem) {
        free(content.data);
        return NULL;
    }
    normalise_lines(&content);
    return content.data;
}

bool files_make_folders(const char *path)
{
    char *partial = heap_string(span_of(path));
    int error = 0;
    for (size_t end = 1; !error && end <= strlen(path); end++) {
        if (path[end] != '/' && path[end] != '\0')
            continue;
        partial[end] = '\0';
        if (mkdir(partial, path[end] ? 0755 : 0750) != 0 && errno != EEXIST)
            error = errno;
        partial[end] = path[end];
    }
    free(partial);
    errno = error;
    return error == 0;
}

bool files_make_folders_above(const char *path)
{
    const char *last_slash = strrchr(path, '/');
    if (!last_slash || last_slash == path)
        return true;
    char *folder = heap_string((struct span){ path, (size_t)(last_slash - path) });
    bool made = files_make_folders(folder);
    free(folder);
    return made;
}
