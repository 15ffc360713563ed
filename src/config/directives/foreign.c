/* The directives of Squid 3.5 to 7, and older ones that those still know, which rockpool does not obey. */
#include "config/reading/directives.h"

const struct foreign_directives directives_without_effect[] = {
    { "cache_replacement_policy memory_replacement_policy memory_cache_mode cache_swap_low cache_swap_high "
      "cache_swap_state cache_swap_log store_dir_select_algorithm store_objects_per_bucket max_open_disk_fds "
      "diskd_program unlinkd_program shared_transient_entries_limit collapsed_forwarding_shared_entries_limit "
      "paranoid_hit_validation cache_store_log",
      "rockpool's store manages itself" },
    { "minimum_expiry_time vary_ignore_expire cache_miss_revalidate collapsed_forwarding_access ignore_ims_on_miss "
      "ie_refresh broken_vary_encoding cache_vary refresh_stale_hit update_headers external_refresh_check "
      "hierarchy_stoplist",
      "rockpool caches by the rules of HTTP and refresh_pattern" },
    { "memory_pools memory_pools_limit zero_buffers shared_memory_locking cpu_affinity_map hopeless_kid_revival_delay "
      "max_filedescriptors max_filedesc sleep_after_fork coredump_dir client_db read_ahead_gap tcp_recv_bufsize "
      "client_request_buffer_max_size chunked_request_body_max_size pipeline_prefetch accept_filter incoming_rate "
      "incoming_udp_average incoming_tcp_average incoming_dns_average incoming_icp_average incoming_http_average "
      "min_udp_poll_cnt min_dns_poll_cnt min_tcp_poll_cnt min_icp_poll_cnt min_http_poll_cnt "
      "windows_ipaddrchangemonitor",
      "rockpool manages its own memory and processes" },
    { "half_closed_clients pconn_lifetime persistent_connection_after_error detect_broken_pconn connect_retries "
      "maximum_single_addr_tries forward_max_tries retry_on_error balance_on_multiple_ip "
      "happy_eyeballs_connect_timeout happy_eyeballs_connect_gap happy_eyeballs_connect_limit "
      "httpd_accel_no_pmtu_disc",
      "rockpool decides itself when to keep, retry and race connections" },
    { "relaxed_header_parser request_entities broken_posts check_hostnames allow_underscore "
      "extension_methods upgrade_http0.9 server_http11 ignore_expect_100 force_request_body_continuation "
      "hostname_aliases",
      "rockpool reads HTTP in one way" },
    { "dns_v4_first dns_v4_fallback dns_retransmit_interval dns_packet_max dns_multicast_local dns_testnames "
      "dns_children cache_dns_program ignore_unknown_nameservers ipcache_size ipcache_low ipcache_high fqdncache_size",
      "rockpool's resolver tunes itself" },
    { "icp_port udp_port icp_access icp_hit_stale icp_query_timeout maximum_icp_query_timeout "
      "minimum_icp_query_timeout log_icp_queries htcp_port htcp_access htcp_clr_access udp_incoming_address "
      "udp_outgoing_address background_ping_rate mcast_groups mcast_miss_addr mcast_miss_ttl mcast_miss_port "
      "mcast_miss_encode_key mcast_icp_query_timeout digest_generation digest_bits_per_entry digest_rebuild_period "
      "digest_rewrite_period digest_swapout_chunk_size digest_rebuild_chunk_percentage announce_period announce_host "
      "announce_file announce_port",
      "rockpool has no ICP, HTCP or cache digests" },
    { "pinger_enable pinger_program query_icmp test_reachability netdb_low netdb_high netdb_ping_period netdb_filename "
      "minimum_direct_hops minimum_direct_rtt as_whois_server",
      "rockpool does not measure the network" },
    { "snmp_port snmp_access snmp_incoming_address snmp_outgoing_address high_response_time_warning "
      "high_page_fault_warning high_memory_warning stats_collection mail_from mail_program",
      "rockpool is watched through /metrics and the manager's pages" },
    { "delay_pools delay_class delay_access delay_parameters delay_initial_bucket_level client_delay_pools "
      "client_delay_initial_bucket_level client_delay_parameters client_delay_access response_delay_pool "
      "response_delay_pool_access delay_pool_uses_indirect_client",
      "rates are not limited" },
    { "qos_flows tcp_outgoing_tos tcp_outgoing_ds tcp_outgoing_dscp clientside_tos zph_local zph_mode zph_sibling "
      "zph_parent zph_option",
      "rockpool sets no type of service on packets" },
    { "logfile_daemon", "no program is run, and what follows daemon: in access_log is written as a file" },
    { "buffered_logs log_mime_hdrs emulate_httpd_log log_fqdn log_ip_on_direct forward_log referer_log "
      "referrer_log useragent_log debug_options cache_log_message note",
      "logs are set up with access_log and logformat" },
    { "error_default_language error_log_languages email_err_data error_map icon_directory global_internal_static "
      "short_icon_urls mime_table",
      "pages are built in, or come from error_directory" },
    { "ftp_user ftp_passive ftp_epsv ftp_epsv_all ftp_eprt ftp_sanitycheck ftp_telnet_protocol ftp_list_width "
      "ftp_client_idle_timeout wais_relay_host wais_relay_port",
      "rockpool speaks only HTTP" },
    { "sslcrtd_program sslcrtd_children sslcrtvalidator_children sslproxy_cert_sign_hash sslproxy_session_ttl "
      "sslproxy_session_cache_size ssl_unclean_shutdown ssl_engine tls_key_log",
      "rockpool makes certificates and keeps sessions by itself" },
    { "authenticate_cache_garbage_interval authenticate_ttl authenticate_ip_ttl",
      "logins are remembered as auth_param says" },
    { "icap_service icap_class icap_access icap_connect_timeout icap_io_timeout icap_service_failure_limit "
      "icap_service_revival_delay icap_preview_enable icap_preview_size icap_206_enable icap_default_options_ttl "
      "icap_persistent_connections icap_send_client_ip icap_send_client_username icap_client_username_header "
      "icap_client_username_encode icap_retry icap_retry_limit icap_log log_icap icap_uses_indirect_client "
      "ecap_service "
      "adaptation_service_set adaptation_service_chain adaptation_access adaptation_service_iteration_limit "
      "adaptation_masterx_shared_names adaptation_meta adaptation_send_client_ip adaptation_send_username "
      "adaptation_uses_indirect_client",
      "ICAP and eCAP are off" },
    { "wccp_version wccp_address wccp2_address wccp2_rebuild_wait wccp2_forwarding_method wccp2_return_method "
      "wccp2_assignment_method wccp2_service wccp2_service_info wccp2_weight spoof_client_ip "
      "tproxy_uses_indirect_client "
      "httpd_accel_surrogate_id http_accel_surrogate_remote esi_parser ident_timeout",
      "it tunes a feature that rockpool does not have" },
    { 0 },
};

const struct foreign_directives directives_refused[] = {
    { "icap_enable", "rockpool has no ICAP, so content would pass unchecked", "off" },
    { "ecap_enable loadable_modules", "rockpool has no eCAP, so content would pass unchecked", "off" },
    { "ftp_port", "rockpool speaks only HTTP" },
    { "wccp_router wccp2_router", "rockpool has no WCCP; redirect traffic to an intercept port with NAT" },
    { "tcp_outgoing_mark mark_client_packet clientside_mark mark_client_connection",
      "rockpool marks no packets, so they could take another route; route by tcp_outgoing_address" },
    { "client_dst_passthru", "intercepted requests go where the client sent them", "on" },
    { "append_domain", "rules would see other names than with Squid; have clients use whole names" },
    { "dns_defnames", "names are looked up as they are; have clients use whole names", "off" },
    { "eui_lookup", "arp ACLs always look the address up", "on" },
    { "ident_lookup_access", "rockpool makes no ident lookups", "deny" },
    { "auth_schemes", "every client is offered all schemes of auth_param" },

    { "cache_peer_domain cache_host_domain", "write a dstdomain ACL and cache_peer_access" },
    { "neighbor_type_domain", "only parents are used; write cache_peer_access" },
    { "location_rewrite_program location_rewrite_access location_rewrite_children location_rewrite_concurrency",
      "rockpool rewrites no Location fields" },
    { "log_access", "put the ACLs on the access_log line" },
    { "sslcrtvalidator_program", "rockpool verifies certificates itself; see tls_outgoing_options" },
    { "sslproxy_cert_sign sslproxy_cert_adapt",
      "every certificate is made in the same way, and signed by the port's CA" },
    { "sslproxy_version", "write tls_outgoing_options min-version=", "1" },
    { "sslpassword_program", "give rockpool a key without a password, in a file that only its owner can read" },
    { "chroot", "confine the service with systemd's RootDirectory= or a container" },
    { 0 },
};
