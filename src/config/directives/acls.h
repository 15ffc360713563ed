/* Reads acl lines, and the lists of ACL names that other directives end with. */
#pragma once

#include "acl/acl.h"
#include "config/reading/directives.h"

directive_parser parse_acl;

#define RULE_SYNTAX "allow|deny [!]ACL..."
#define LIMIT_RULE_SYNTAX "SIZE|none [[!]ACL...]"

/* Each adds a line to a struct rules. */
directive_parser parse_rule, parse_limit_rule;

/* Reads [!]ACL... to the end of the line, of which there may be none, and notes the line in rule. */
bool acls_read_conditions(struct parser *parser, struct rule *rule);

/* The same, as a new line of rules that gives value. */
void acls_read_line(struct parser *parser, struct rules *rules, uint64_t value);

struct acl *acls_find(const struct parser *parser, struct span name);

/* Whether the rules use acl, alone or in a group. */
bool acls_mention(const struct rules *rules, const struct acl *acl);

/* Define the built-in ACLs, and make all ready to match. */
void acls_start(struct parser *parser);
void acls_finish(struct parser *parser);
