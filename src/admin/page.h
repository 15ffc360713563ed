/* Sends the files of the status page, which are built into the program from the folder page. */
#pragma once

#include "proxy/serve/step.h"

transaction_step page_send_html, page_send_style, page_send_script;
