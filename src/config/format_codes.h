/* The % codes of logformat, helper requests, added header fields and error pages.
 * Each row has a constant, its spellings, the kind of value, and what it means. */
#pragma once

/* The codes that format_write() answers from the facts, unless its caller knows better. */
#define FORMAT_FACT_CODES(CODE)                                                                                \
    CODE(CLIENT_ADDRESS, ">a SRC", RAW, "The client's address.")                                               \
    CODE(CLIENT_NAME, ">A", RAW, "The client's name, or else its address; only rules and helpers look it up.") \
    CODE(CLIENT_PORT, ">p SRCPORT", NUMBER, "The client's port.")                                              \
    CODE(CLIENT_MAC, ">eui SRCEUI48", RAW, "The MAC address of a client on the same link.")                    \
    CODE(LOCAL_ADDRESS, ">la la MYADDR", RAW, "The address that the client connected to.")                     \
    CODE(LOCAL_PORT, ">lp lp MYPORT", NUMBER, "The port that the client connected to.")                        \
    CODE(SECONDS, "ts", NUMBER, "Seconds since 1970.")                                                         \
    CODE(MILLISECONDS, "tu", NUMBER, "Milliseconds within that second.")                                       \
    CODE(LOCAL_TIME, "tl", RAW, "The local time; takes a {strftime format}.")                                  \
    CODE(UNIVERSAL_TIME, "tg", RAW, "UTC; takes a {strftime format}.")                                         \
    CODE(USER, "un", USER, "The login, or else the user that an external ACL named.")                          \
    CODE(LOGIN, "ul LOGIN", USER, "The login. In external_acl_type, it makes the ACL ask for one.")            \
    CODE(EXTERNAL_USER, "ue EXT_USER", USER, "The user that an external ACL named.")                           \
    CODE(EXTERNAL_TAG, "et EXT_TAG", ESCAPED, "The tag that an external ACL gave.")                            \
    CODE(IDENT, "ui", RAW, "Always a dash, since rockpool makes no ident lookups.")                            \
    CODE(METHOD, "rm >rm <rm METHOD", ESCAPED, "The method.")                                                  \
    CODE(URL, "ru <ru", RAW, "The URL after rewriting; in logs, as strip_query_terms says.")                   \
    CODE(CLIENT_URL, ">ru URI", ESCAPED, "The whole URL as the client sent it.")                               \
    CODE(SCHEME, ">rs <rs PROTO", ESCAPED, "The URL's scheme.")                                                \
    CODE(HOST, ">rd <rd DST", ESCAPED, "The URL's host.")                                                      \
    CODE(PORT, ">rP <rP PORT", NUMBER, "The URL's port.")                                                      \
    CODE(PATH, "rp >rp <rp PATH", ESCAPED, "The URL's path and query.")                                        \
    CODE(HTTP_VERSION, "rv >rv <rv", RAW, "The request's HTTP version.")                                       \
    CODE(REQUEST_FIELD, ">h >ha", ESCAPED, "The request's {Field}, or without one all fields.")                \
    CODE(RESPONSE_FIELD, "<h", ESCAPED, "The response's {Field}, or without one all fields.")                  \
    CODE(STATUS, ">Hs Hs", NUMBER, "The status sent to the client.")                                           \
    CODE(CONTENT_TYPE, "mt", ESCAPED, "The response's media type.")                                            \
    CODE(HIERARCHY, "Sh", RAW, "How the request was forwarded, such as HIER_DIRECT.")                          \
    CODE(ERROR_NAME, "err_code", RAW, "The name of the error page, such as ERR_ACCESS_DENIED.")                \
    CODE(SERVER_NAME_INDICATION, "ssl::>sni", ESCAPED, "The name in the client's TLS hello.")                  \
    CODE(ACL_NAME, "ACL", RAW, "The name of the external ACL being asked about.")                              \
    CODE(ACL_DATA, "DATA", RAW,                                                                                \
         "The values of that external ACL. They are added at the end of a format that lacks this code.")

/* The codes that only the caller can answer. */
#define FORMAT_CALLER_CODES(CODE)                                                                                      \
    CODE(RESULT, "Ss", RAW, "What the cache did, such as TCP_MISS.")                                                   \
    CODE(DURATION, "tr", NUMBER, "Milliseconds that the request took.")                                                \
    CODE(START_TIME, "tS", RAW, "When the request began, as seconds.milliseconds.")                                    \
    CODE(DNS_DURATION, "dt", NUMBER, "Milliseconds spent on name lookups.")                                            \
    CODE(SERVER_DURATION, "<tt <pt", NUMBER, "Milliseconds spent on the origin or parent.")                            \
    CODE(SEQUENCE, "sn master_xaction", NUMBER, "A number that each worker counts up.")                                \
    CODE(SERVER_ADDRESS, "<a", RAW, "The address of the origin or parent.")                                            \
    CODE(SERVER_NAME, "<A", RAW, "The name of the origin or parent.")                                                  \
    CODE(SERVER_PORT, "<p", NUMBER, "The port of the origin or parent.")                                               \
    CODE(OUTGOING_ADDRESS, "<la oa", RAW, "rockpool's own address on the connection to the origin or parent.")         \
    CODE(OUTGOING_PORT, "<lp", NUMBER, "rockpool's own port on the connection to the origin or parent.")               \
    CODE(SERVER_STATUS, "<Hs", NUMBER, "The status that the origin or parent answered.")                               \
    CODE(SERVER_BODY_BYTES, "<bs", NUMBER, "The bytes of body that the origin or parent sent.")                        \
    CODE(RESPONSE_BYTES, "<st", NUMBER, "Bytes sent to the client.")                                                   \
    CODE(REQUEST_BYTES, ">st", NUMBER, "Bytes received from the client.")                                              \
    CODE(TOTAL_BYTES, "st", NUMBER, "Bytes sent to and received from the client.")                                     \
    CODE(RESPONSE_HEAD_BYTES, "<sh", NUMBER, "The size of the response's head.")                                       \
    CODE(REQUEST_HEAD_BYTES, ">sh", NUMBER, "The size of the request's head.")                                         \
    CODE(ERROR_DETAIL, "err_detail", ESCAPED, "More about the error.")                                                 \
    CODE(EXTERNAL_LOG, "ea EXT_LOG", ESCAPED, "The log= of an external ACL.")                                          \
    CODE(EXTERNAL_MESSAGE, "em", ESCAPED, "The message= of an external ACL or a login helper.")                        \
    CODE(BUMP_MODE, "ssl::bump_mode", RAW, "The ssl_bump action taken.")                                               \
    CODE(CLIENT_TLS_VERSION, "ssl::>negotiated_version", RAW, "The client's TLS version.")                             \
    CODE(CLIENT_TLS_CIPHER, "ssl::>negotiated_cipher", RAW, "The client's cipher.")                                    \
    CODE(SERVER_TLS_VERSION, "ssl::<negotiated_version", RAW, "The server's TLS version.")                             \
    CODE(SERVER_TLS_CIPHER, "ssl::<negotiated_cipher", RAW, "The server's cipher.")                                    \
    CODE(UNKNOWN,                                                                                                      \
         "note credentials us <sH <sS >qos <qos >nfmark <nfmark >handshake busy_time request_attempts IDENT SRCEUI64 " \
         "USER_CERT USER_CERTCHAIN USER_CA_CERT icap:: adapt:: ssl:: proxy_protocol:: transport::",                    \
         RAW, "Codes of Squid's for what rockpool does not record: a dash in a log, and refused elsewhere.")

#define FORMAT_CODES(CODE) FORMAT_FACT_CODES(CODE) FORMAT_CALLER_CODES(CODE)
