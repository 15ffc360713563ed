#include "http/date.h"

#include <time.h>

static const char *const month_names[] = { "Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                           "Jul", "Aug", "Sep", "Oct", "Nov", "Dec" };
static const char *const day_names[] = { "Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat" };

/* strptime() takes any number of digits and spaces, which would turn an invalid Expires into a lifetime.
 * Each letter stands for one digit of a part, except N for the month's name and _ for a space or a digit of the day. */
static const char *const layouts[] = {
    ", DD N YYYY hh:mm:ss GMT", /* IMF-fixdate */
    ", DD-N-YY hh:mm:ss GMT",   /* RFC 850 */
    " N _D hh:mm:ss YYYY",      /* asctime() */
};

static int *part_for(char letter, struct tm *parts)
{
    switch (letter) {
    case '_':
    case 'D':
        return &parts->tm_mday;
    case 'Y':
        return &parts->tm_year;
    case 'h':
        return &parts->tm_hour;
    case 'm':
        return &parts->tm_min;
    case 's':
        return &parts->tm_sec;
    default:
        return NULL;
    }
}

static bool take_month(struct span *text, struct tm *parts)
{
    for (parts->tm_mon = 0; parts->tm_mon < (int)COUNT_OF(month_names); parts->tm_mon++)
        if (span_take_prefix(text, span_of(month_names[parts->tm_mon])))
            return true;
    return false;
}

static bool match_layout(const char *layout, struct span text, struct tm *parts)
{
    *parts = (struct tm){ 0 };
    for (; *layout; layout++) {
        int *part = part_for(*layout, parts);
        if (*layout == 'N') {
            if (!take_month(&text, parts))
                return false;
        } else if (part && text.length && ascii_is_digit(text.data[0])) {
            *part = *part * 10 + (text.data[0] - '0');
            text = span_skip(text, 1);
        } else if ((part && *layout != '_') ||
                   !span_take_prefix(&text, part ? SPAN(" ") : (struct span){ layout, 1 })) {
            return false;
        }
    }
    return text.length == 0;
}

/* A year more than 50 ahead means the latest past year with the same last digits. */
static int widen_year(int two_digits, int64_t now)
{
    time_t seconds = now;
    struct tm today;
    int latest = MAX(gmtime_r(&seconds, &today)->tm_year, 0) + 1900 + 50;
    return latest - (latest - two_digits) % 100;
}

int64_t http_date_parse(struct span text, int64_t now)
{
    size_t weekday = 0;
    while (weekday < text.length && ascii_is_letter(text.data[weekday]))
        weekday++;
    for (size_t i = 0; weekday >= 3 && i < COUNT_OF(layouts); i++) {
        struct tm parts;
        if (!match_layout(layouts[i], span_skip(text, weekday), &parts))
            continue;
        if (parts.tm_hour > 23 || parts.tm_min > 59 || parts.tm_sec > 60)
            break;
        parts.tm_sec = MIN(parts.tm_sec, 59); /* a leap second */
        parts.tm_year = (strstr(layouts[i], "YYYY") ? parts.tm_year : widen_year(parts.tm_year, now)) - 1900;
        int day = parts.tm_mday;
        int64_t seconds = timegm(&parts);
        return parts.tm_mday == day ? seconds : HTTP_DATE_NONE; /* timegm() turns 31 April into 1 May */
    }
    return HTTP_DATE_NONE;
}

void http_date_format(struct text *out, int64_t seconds)
{
    time_t time = seconds;
    struct tm parts;
    gmtime_r(&time, &parts);
    char storage[HTTP_DATE_BYTES + 1]; /* formatting needs room for a NUL, which out may lack */
    struct text date = TEXT_IN(storage);
    text_add_format(&date, "%s, %02d %s %04d %02d:%02d:%02d GMT", day_names[parts.tm_wday], parts.tm_mday,
                    month_names[parts.tm_mon], parts.tm_year + 1900, parts.tm_hour, parts.tm_min, parts.tm_sec);
    text_add(out, text_span(&date));
}

int64_t http_head_date(const struct http_head *head, enum http_field_id id, int64_t now)
{
    return http_head_has(head, id) ? http_date_parse(http_head_value(head, id), now) : HTTP_DATE_NONE;
}
