/* A worker without sockets: it loads a configuration, and makes requests from text. Time and DNS answers come only from
 * the test. The proxy is called proxy.test, and its hosts file has inside.test (10.0.0.5) and outside.test
 * (203.0.113.5). */
#pragma once

#include "config/loading.h"
#include "proxy/request/request.h"

/* feature, unless it is NULL, is prepared, configured and closed as in a worker. */
void rig_add_fixture(TCase *tests, const struct feature *feature);

/* As a start or a reload. The text is the top of test.conf. */
__attribute__((format(printf, 1, 2))) void rig_configure(const char *format, ...);

struct client_info rig_client(const char *address);

/* text is "METHOD TARGET", and then a line for each field. The client is 192.0.2.7 unless one is given. */
struct request *rig_request(const char *text);
struct request *rig_request_from(struct client_info client, const char *text);

/* Requests that are left are released when the test ends. This makes that hold for one that was made otherwise. */
struct request *rig_adopt(struct request *request);

/* As if a helper had accepted the request's credentials. */
void rig_log_in(struct request *request, const char *user);

/* Answers the one DNS query that is under way; with NULL, that the name has no address. */
void rig_answer_dns(const char *address);
