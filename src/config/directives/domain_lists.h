/* Reads the values of ACLs on domains, also in the forms in which block lists are published: with wildcards, as URLs
 * or hosts files, and for Adblock, dnsmasq and Unbound. */
#pragma once

#include "acl/acl.h"
#include "config/reading/parser.h"

/* Whether it has only the bytes of a host name. */
bool domain_lists_is_plain(struct span value);

/* For a value on an acl line. One that cannot be obeyed is refused, unless it is a stray: one that is about no whole
 * host, such as a page's URL. That gets a notice. */
void domain_lists_add_value(struct parser *parser, struct acl *acl, struct span value);

/* For the whole text of a file, while parser->place is its first line. Lines that cannot be obeyed refuse the file,
 * unless they are strays in a list of plain names, as Squid loads: then they get a notice. */
void domain_lists_add_file(struct parser *parser, struct acl *acl, struct span text);
