#include "tls/host.h"

static bool is_name(struct span text)
{
    char previous = '.';
    for (size_t i = 0; i < text.length; previous = text.data[i++]) {
        char byte = text.data[i];
        if (byte == '.' ? previous == '.'
                        : !ascii_is_letter(byte) && !ascii_is_digit(byte) && byte != '-' && byte != '_')
            return false;
    }
    return previous != '.';
}

bool tls_host_parse(struct span text, struct tls_host *host)
{
    if (text.length && text.data[text.length - 1] == '.')
        text.length--;
    struct text out = { .data = host->text, .capacity = sizeof(host->text) - 1 };
    struct ip_address address;
    host->is_address = address_parse(text, &address);
    if (host->is_address)
        address_format(&out, &address);
    else if (is_name(text))
        text_add_lower_case(&out, text);
    host->text[out.overflowed ? 0 : out.length] = '\0';
    return host->text[0] != '\0';
}
