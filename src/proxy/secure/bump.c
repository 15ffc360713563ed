#include "proxy/secure/bump.h"

#include "proxy/forward/tunnel.h"

enum step_result step_accept_connect(struct transaction *transaction)
{
    return transaction_go(transaction, step_open_tunnel);
}
