#include "objects/objects.h"

#include "proxy/error_page.h"

const struct feature objects_feature = { 0 };

enum step_result step_serve_objects(struct transaction *transaction)
{
    return error_page_send(transaction, FAILURE_BAD_URL, 400, "This is a proxy: the request line needs a whole URL.");
}
