/* Takes a new connection through whatever its port puts before HTTP, and hands it to a codec. */
#pragma once

#include "base/address.h"

void accept_client(int descriptor, const struct endpoint *peer, const struct endpoint *listening);
