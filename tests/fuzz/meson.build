# Only tools/fuzz builds these. Other builds list them all the same, so that the linter knows how they compile.
fuzz_targets = {
  'cache_control': [http],
  'client_hello': [tls, http],
  'config': [config, declare_dependency(link_args: [
    '-Wl,--wrap=files_read_text,--wrap=glob64,--wrap=globfree64,--wrap=stat64,--wrap=getaddrinfo',
  ])],
  'connection': [proxy, declare_dependency(link_args: [
    '-Wl,--wrap=connect,--wrap=ares_getaddrinfo,--wrap=ares_gethostbyaddr,--wrap=store_key_of',
  ])],
  'credentials': [proxy],
  'date': [http],
  'disk_record': [store, http, declare_dependency(link_args: '-Wl,--wrap=hash64')],
  'helper_reply': [net, http],
  'http1_body': [http],
  'http1_head': [http],
  'http2_origin': [origin],
  'issuers': [tls, http],
  'proxy_header': [net, http],
  'range': [http],
  'stored_response': [http],
  'url': [http],
  'vary': [http],
}

fuzz = static_library('fuzz', 'fuzz.c', dependencies: http, build_by_default: false)
foreach name, needs : fuzz_targets
  executable(name + '_fuzz', name + '_fuzz.c',
    dependencies: needs,
    link_whole: fuzz,
    link_args: '-fsanitize=fuzzer',
    build_by_default: false,
  )
endforeach
