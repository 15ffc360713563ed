/* The two kinds of child that are rockpool itself. */
#pragma once

enum role {
    ROLE_DISKER,
    ROLE_WORKER
};

static inline const char *role_name(enum role role)
{
    return role == ROLE_WORKER ? "worker" : "disker";
}
