#include "proxy/report/report.h"

const struct feature report_feature = { 0 };
