#include "proxy/helpers/helpers.h"

#include "base/heap.h"
#include "proxy/helpers/helper_query.h"
#include "proxy/runtime/master_link.h"

enum {
    REPLY_TIMEOUT_MS = 30000,
    LOGINS_CACHED_MAX = 65536,
    DIGEST_SECRET_TTL_MS = 60000, /* how long an old Digest password may go on working */
};

static LIST_HEAD(, helper) helpers;
static const struct config *their_config;

static bool is_named(const struct helper *helper, enum helper_role role, const char *name)
{
    return helper->role == role && strcmp(helper->name, name) == 0;
}

struct helper *helpers_find(enum helper_role role, const char *name)
{
    struct helper *helper = LIST_FIRST(&helpers);
    while (helper && !is_named(helper, role, name))
        helper = LIST_NEXT(helper, link);
    return helper;
}

static void spawn(struct helper_pool *pool, void *context)
{
    const struct helper *helper = context;
    master_link_spawn_helper(pool, (void *)helper->program);
}

static const enum helper_dialect dialects[] = {
    [ROLE_BASIC] = DIALECT_VERDICTS,    [ROLE_DIGEST] = DIALECT_DIGEST,         [ROLE_URL_REWRITE] = DIALECT_REWRITER,
    [ROLE_STORE_ID] = DIALECT_STORE_ID, [ROLE_EXTERNAL_ACL] = DIALECT_VERDICTS,
};

static void open_helper(struct helper wanted, uint64_t answers_max)
{
    if (!wanted.program->arguments)
        return;
    struct helper *helper = heap_allocate(sizeof(*helper));
    *helper = wanted;
    const struct helper_program *program = helper->program;
    helper->pool = helper_pool_open(&(struct helper_pool_settings){
        .name = program->arguments[0],
        .children_max = (unsigned)program->children_max,
        .children_startup = (unsigned)program->children_startup,
        .children_idle = (unsigned)program->children_idle,
        .concurrency = (unsigned)program->concurrency,
        .queue_max = (unsigned)program->queue_size,
        .timeout_ms = MAX(helper->timeout_ms, REPLY_TIMEOUT_MS),
        .dialect = dialects[helper->role],
        .spawn = spawn,
        .context = helper,
        .dismiss = master_link_dismiss_helper,
    });
    answer_cache_reset(&helper->answers, answers_max);
    LIST_INSERT_HEAD(&helpers, helper, link);
}

static void open_all(const struct helper_settings *settings)
{
    for (size_t i = 0; i < settings->auth_scheme_count; i++) {
        const struct auth_scheme *scheme = &settings->auth_schemes[i];
        int64_t ttl_ms = scheme->kind == AUTH_BASIC ? scheme->credentials_ttl_ms : DIGEST_SECRET_TTL_MS;
        open_helper((struct helper){ (enum helper_role)scheme->kind, "", &scheme->program, .ttl_ms = ttl_ms },
                    LOGINS_CACHED_MAX);
    }
    for (size_t i = 0; i < settings->external_acl_type_count; i++) {
        const struct external_acl_type *type = settings->external_acl_types[i];
        open_helper((struct helper){ ROLE_EXTERNAL_ACL, type->name, &type->program,
                                     .ttl_ms = (int64_t)type->ttl_seconds * 1000,
                                     .negative_ttl_ms = (int64_t)type->negative_ttl_seconds * 1000 },
                    type->cache_entries);
    }
    const struct rewriter *urls = &settings->url_rewrite;
    open_helper((struct helper){ ROLE_URL_REWRITE, "", &urls->program, 2 * urls->timeout_ms }, 0);
    open_helper((struct helper){ ROLE_STORE_ID, "", &settings->store_id.program }, 0);
}

void helpers_configure(const struct config *config)
{
    for (struct helper *helper = LIST_FIRST(&helpers), *next; helper; helper = next) {
        next = LIST_NEXT(helper, link);
        helper_queries_detach(helper);
        helper_pool_release(helper->pool);
        answer_cache_reset(&helper->answers, 0);
        free(helper);
    }
    LIST_INIT(&helpers);
    if (config)
        open_all(&config->helpers);
    if (their_config)
        config_free(their_config);
    their_config = config ? config_share(config) : NULL;
}
