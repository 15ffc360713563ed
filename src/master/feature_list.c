#include "master/feature_list.h"

#include "admin/admin.h"
#include "objects/objects.h"
#include "proxy/peers/peers.h"
#include "proxy/policy/policy.h"
#include "proxy/report/report.h"
#include "proxy/secure/secure.h"

const struct feature *const features[] = {
    &report_feature, &secure_feature, &policy_feature, &peers_feature, &objects_feature, &admin_feature, NULL,
};
