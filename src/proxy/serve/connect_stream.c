#include "proxy/serve/connect_stream.h"

#include "base/heap.h"

static struct connect_stream *connect_of(struct stream *stream)
{
    return CONTAINER_OF(stream, struct connect_stream, stream);
}

static enum stream_state state_of_stream(struct stream *stream)
{
    struct connect_stream *held = connect_of(stream);
    if (held->codec)
        return stream_state(held->codec);
    return held->connection && held->connection->error ? STREAM_GONE : STREAM_READY;
}

/* All answers to a CONNECT but 200 are the proxy's own, and come in one piece. */
static void send_answer(struct stream *stream, const struct stream_head *head, struct span data, bool last)
{
    struct connect_stream *held = connect_of(stream);
    struct arena *arena = &held->transaction->request->arena;
    if (held->codec && (held->action == CONNECT_SPLICED || (head && head->status == 407))) {
        stream_send(held->codec, head, data, last);
        stream->sent_bytes = held->codec->sent_bytes;
    } else if (head && held->action == CONNECT_UNDECIDED) {
        held->bumped.refusal_status = head->status;
        held->bumped.refusal_fields = arena_copy(arena, head->fields);
        held->bumped.refusal_body = arena_copy(arena, data);
    }
}

static void close_codec(struct connect_stream *held)
{
    if (!held->codec)
        return;
    held->stream.sent_bytes = held->codec->sent_bytes;
    held->codec->operations->close(held->codec);
    held->codec = NULL;
}

static struct connection *take_over(struct stream *stream, const struct stream_head *head, struct task *owner)
{
    struct connect_stream *held = connect_of(stream);
    struct connection *connection =
        held->codec ? held->codec->operations->take_over(held->codec, head, owner) : held->connection;
    close_codec(held);
    held->connection = NULL;
    return connection;
}

static struct stream_head established(void)
{
    return (struct stream_head){ 200, SPAN("Connection established"), .length = HTTP_LENGTH_UNKNOWN };
}

struct connection *connect_stream_accept(struct connect_stream *held)
{
    struct stream_head head = established();
    if (held->codec)
        held->transaction->request->log.status = head.status;
    held->connection = take_over(&held->stream, &head, request_task(held->transaction->request));
    return held->connection;
}

void connect_stream_decrypt(struct connect_stream *held)
{
    const struct acl_facts *facts = &held->transaction->request->facts;
    struct bumped *bumped = &held->bumped;
    bumped->judged_client = facts->client;
    bumped->indirect_client = held->transaction->request->indirect_client;
    bumped->has_login = facts->login == LOGIN_VALID;
    bumped->user = facts->user;
    bumped->external_user = facts->external_user;
    bumped->external_tag = facts->external_tag;
    upper_layers.decrypt(connect_stream_accept(held), &held->stream.client, bumped);
    held->connection = NULL;
}

static void close_stream(struct stream *stream)
{
    struct connect_stream *held = connect_of(stream);
    if (held->connection)
        connection_close(held->connection);
    close_codec(held);
    free(held);
}

static const struct stream_operations operations = {
    .state = state_of_stream,
    .send = send_answer,
    .take_over = take_over,
    .close = close_stream,
};

struct connect_stream *connect_stream_wrap(struct transaction *transaction)
{
    struct connect_stream *held = heap_allocate(sizeof(*held));
    struct stream *codec = transaction->reply.stream;
    *held = (struct connect_stream){ .stream = *codec, .transaction = transaction, .codec = codec };
    held->stream.operations = &operations;
    transaction->reply.stream = &held->stream;
    transaction->request->body = NULL;
    return held;
}

struct connect_stream *connect_stream_open(struct connection *connection, const struct client_info *client)
{
    struct connect_stream *held = heap_allocate(sizeof(*held));
    *held = (struct connect_stream){ .stream = { .operations = &operations, .client = *client } };
    held->connection = connection;
    held->transaction = transaction_create(&held->stream);
    held->transaction->request->body = NULL;
    connection->owner = request_task(held->transaction->request);
    return held;
}
