#include "proxy/forward/dial.h"

#include "base/heap.h"
#include "net/pool.h"

#include <errno.h>

static const char *sentence(struct transaction *transaction, const char *start, const char *cause)
{
    struct text text = text_in_arena(&transaction->arena, strlen(start) + strlen(cause) + sizeof(": ."));
    text_add_format(&text, "%s: %s.", start, cause);
    return text.data;
}

static struct connection *take_kept(struct transaction *transaction, const struct dns_answer *answer)
{
    struct connection *connection = NULL;
    for (size_t i = 0; i < answer->count && !connection; i++)
        connection =
            pool_take(&(struct endpoint){ answer->addresses[i], transaction->url.port }, transaction_task(transaction));
    return connection;
}

static struct connection *connect_anew(struct dial *dial, struct transaction *transaction, struct failure *failure)
{
    struct connection *connection = NULL;
    enum connector_state state = connector_advance(dial->connector, &connection);
    if (state == CONNECTOR_TRYING && !alarm_times_out(&transaction->alarm, transaction->config->connect_timeout_ms))
        return NULL;
    int error = state == CONNECTOR_TRYING ? ETIMEDOUT : dial->connector->error;
    if (!connection)
        *failure = (struct failure){ FAILURE_CONNECT, error == ETIMEDOUT ? 504 : 503,
                                     sentence(transaction, "The connection failed", strerror(error)) };
    dial_close(dial);
    return connection;
}

struct connection *dial_advance(struct dial *dial, struct transaction *transaction, bool may_reuse,
                                struct failure *failure)
{
    struct connection *connection = NULL;
    if (!dial->connector) {
        const struct dns_answer *answer = transaction_destination(transaction);
        if (answer && answer->count == 0)
            *failure =
                (struct failure){ FAILURE_DNS, 503, sentence(transaction, "The lookup failed", answer->problem) };
        if (!answer || answer->count == 0)
            return NULL;
        alarm_clear(&transaction->alarm);
        connection = may_reuse ? take_kept(transaction, answer) : NULL;
        dial->reused = connection != NULL;
        if (!connection) {
            dial->connector = heap_allocate(sizeof(*dial->connector));
            connector_start(dial->connector, answer, transaction->url.port, transaction_task(transaction));
        }
    }
    if (!connection)
        connection = connect_anew(dial, transaction, failure);
    if (connection) {
        alarm_clear(&transaction->alarm);
        transaction->outcome.has_server = true;
        transaction->outcome.server = connection->peer;
    }
    return connection;
}

void dial_close(struct dial *dial)
{
    if (dial->connector)
        connector_close(dial->connector);
    free(dial->connector);
    dial->connector = NULL;
}
