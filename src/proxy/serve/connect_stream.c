#include "proxy/serve/connect_stream.h"

#include "base/heap.h"

static struct connect_stream *wrapper_of(struct stream *stream)
{
    return CONTAINER_OF(stream, struct connect_stream, stream);
}

static enum stream_state state_of_stream(struct stream *stream)
{
    struct connect_stream *wrapper = wrapper_of(stream);
    if (wrapper->codec)
        return stream_state(wrapper->codec);
    return wrapper->connection && wrapper->connection->error ? STREAM_GONE : STREAM_READY;
}

/* All answers to a CONNECT but 200 are the proxy's own, and come in one piece. */
static void send_answer(struct stream *stream, const struct stream_head *head, struct span data, bool last)
{
    struct connect_stream *wrapper = wrapper_of(stream);
    struct arena *arena = &wrapper->transaction->request->arena;
    if (wrapper->codec && (wrapper->action == CONNECT_SPLICED || (head && head->status == 407))) {
        stream_send(wrapper->codec, head, data, last);
        stream->sent_bytes = wrapper->codec->sent_bytes;
    } else if (head && wrapper->action == CONNECT_UNDECIDED) {
        wrapper->bumped.refusal_status = head->status;
        wrapper->bumped.refusal_fields = arena_copy(arena, head->fields);
        wrapper->bumped.refusal_body = arena_copy(arena, data);
    }
}

static void close_codec(struct connect_stream *wrapper)
{
    if (!wrapper->codec)
        return;
    wrapper->stream.sent_bytes = wrapper->codec->sent_bytes;
    wrapper->codec->operations->close(wrapper->codec);
    wrapper->codec = NULL;
}

static struct connection *take_over(struct stream *stream, const struct stream_head *head, struct task *owner)
{
    struct connect_stream *wrapper = wrapper_of(stream);
    struct connection *connection =
        wrapper->codec ? wrapper->codec->operations->take_over(wrapper->codec, head, owner) : wrapper->connection;
    close_codec(wrapper);
    wrapper->connection = NULL;
    return connection;
}

static struct stream_head established(void)
{
    return (struct stream_head){ 200, SPAN("Connection established"), .length = HTTP_LENGTH_UNKNOWN };
}

struct connection *connect_stream_accept(struct connect_stream *wrapper)
{
    struct stream_head head = established();
    if (wrapper->codec)
        wrapper->transaction->request->log.status = head.status;
    wrapper->connection = take_over(&wrapper->stream, &head, request_task(wrapper->transaction->request));
    return wrapper->connection;
}

void connect_stream_decrypt(struct connect_stream *wrapper)
{
    const struct acl_facts *facts = &wrapper->transaction->request->facts;
    struct bumped *bumped = &wrapper->bumped;
    bumped->judged_client = facts->client;
    bumped->indirect_client = wrapper->transaction->request->indirect_client;
    bumped->has_login = facts->login == LOGIN_VALID;
    bumped->user = facts->user;
    bumped->external_user = facts->external_user;
    bumped->external_tag = facts->external_tag;
    upper_layers.decrypt(connect_stream_accept(wrapper), &wrapper->stream.client, bumped);
    wrapper->connection = NULL;
}

static void close_stream(struct stream *stream)
{
    struct connect_stream *wrapper = wrapper_of(stream);
    if (wrapper->connection)
        connection_close(wrapper->connection);
    close_codec(wrapper);
    free(wrapper);
}

static const struct stream_operations operations = {
    .state = state_of_stream,
    .send = send_answer,
    .take_over = take_over,
    .close = close_stream,
};

struct connect_stream *connect_stream_wrap(struct transaction *transaction)
{
    struct connect_stream *wrapper = heap_allocate(sizeof(*wrapper));
    struct stream *codec = transaction->reply.stream;
    *wrapper = (struct connect_stream){ .stream = *codec, .transaction = transaction, .codec = codec };
    wrapper->stream.operations = &operations;
    transaction->reply.stream = &wrapper->stream;
    transaction->request->body = NULL;
    return wrapper;
}

struct connect_stream *connect_stream_open(struct connection *connection, const struct client_info *client)
{
    struct connect_stream *wrapper = heap_allocate(sizeof(*wrapper));
    *wrapper = (struct connect_stream){ .stream = { .operations = &operations, .client = *client } };
    wrapper->connection = connection;
    wrapper->transaction = transaction_create(&wrapper->stream);
    wrapper->transaction->request->body = NULL;
    connection->owner = request_task(wrapper->transaction->request);
    return wrapper;
}
