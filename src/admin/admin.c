#include "admin/admin.h"

#include "proxy/error_page.h"

const struct feature admin_feature = { 0 };

enum step_result step_serve_admin(struct transaction *transaction)
{
    return error_page_send(transaction, FAILURE_BAD_URL, 400, "This is a proxy: the request line needs a whole URL.");
}
