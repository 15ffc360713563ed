#include "proxy/peers/peers.h"

const struct feature peers_feature = { 0 };
