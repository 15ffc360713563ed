#include "master/feature_list.h"

#include "admin/admin.h"
#include "objects/objects.h"
#include "proxy/client/port_tls.h"
#include "proxy/peers/peers.h"
#include "proxy/policy/policy.h"
#include "proxy/report/report.h"
#include "proxy/runtime/watchers.h"

const struct feature *const features[] = {
    &report_feature,  &port_tls_feature, &policy_feature,   &peers_feature,
    &objects_feature, &admin_feature,    &watchers_feature, NULL,
};

bool features_check(const struct config *config, diag_sink *sink)
{
    bool sound = true;
    for (const struct feature *const *feature = features; *feature; feature++)
        if ((*feature)->check)
            sound &= (*feature)->check(config, sink);
    return sound;
}

void features_prepare(const struct config *config)
{
    for (const struct feature *const *feature = features; *feature; feature++)
        if ((*feature)->prepare)
            (*feature)->prepare(config);
}

void features_forget_worker(unsigned number)
{
    for (const struct feature *const *feature = features; *feature; feature++)
        if ((*feature)->forget_worker)
            (*feature)->forget_worker(number);
}
