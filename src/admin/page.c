#include "admin/page.h"

#include "proxy/serve/respond.h"

#define POLICY                                                                                               \
    "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; " \
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "                           \
    "require-trusted-types-for 'script'\r\nX-Content-Type-Options: nosniff\r\n"

static const unsigned char html[] = {
#include "status.html.inc"
};

static const unsigned char style[] = {
#include "status.css.inc"
};

static const unsigned char script[] = {
#include "status.js.inc"
};

static enum step_result send_file(struct transaction *transaction, struct span type, const void *data, size_t bytes)
{
    return respond_with_text(transaction, 200, SPAN(POLICY), type, (struct span){ data, bytes });
}

enum step_result page_send_html(struct transaction *transaction)
{
    return send_file(transaction, SPAN("text/html; charset=utf-8"), html, sizeof(html));
}

enum step_result page_send_style(struct transaction *transaction)
{
    return send_file(transaction, SPAN("text/css; charset=utf-8"), style, sizeof(style));
}

enum step_result page_send_script(struct transaction *transaction)
{
    return send_file(transaction, SPAN("text/javascript; charset=utf-8"), script, sizeof(script));
}
