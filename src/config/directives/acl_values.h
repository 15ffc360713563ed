/* Reads the flags and values of an acl line, from the line and from list files. */
#pragma once

#include "acl/acl.h"
#include "config/reading/parser.h"

void acl_values_read(struct parser *parser, struct acl *acl);

/* Compiles a set into the snapshot or finds it there, and joins patterns. */
void acl_values_finish(struct parser *parser, struct acl *acl);
