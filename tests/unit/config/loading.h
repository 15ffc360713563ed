/* Loads configurations from text, through real files in a folder of the test's own. */
#pragma once

#include "config/config.h"
#include "unit.h"

/* Makes the folder and enters it, and removes it afterwards. */
void loading_add_fixture(TCase *tests);

void write_file(const char *path, const char *text);

/* Both read text as test.conf. They return -1 or NULL if it is refused. */
int try_pack(const char *text);
struct config *try_load(const char *text);

/* Fails the test if text is refused. The result is freed at the next call and when the test ends. */
const struct config *load(const char *text);

/* What the last load printed. */
const char *load_messages(void);

void expect_refusal(const char *text, const char *message);
void expect_notice(const char *text, const char *message);

/* These last until the test ends. */
struct ip_address address_of(const char *text);
struct http_head *head_of(const char *fields);
struct acl_facts *request_for(const char *target); /* from 192.0.2.7; a CONNECT if target is host:port */
struct span written(const struct format *format, const struct acl_facts *facts);
