client_needs = [serve, nghttp2]
client = declare_dependency(
  dependencies: client_needs,
  link_with: static_library('client',
    'accept.c',
    'http1_client.c',
    'http2_client.c',
    'http2_events.c',
    'http2_output.c',
    'http2_request.c',
    'http2_response.c',
    'http2_stream.c',
    'http2_tunnel.c',
    'port_tls.c',
    dependencies: client_needs,
  ),
)
