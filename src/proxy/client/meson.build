proxy_sources += files(
  'accept.c',
  'census.c',
  'client.c',
  'http1_client.c',
  'http2_client.c',
  'http2_events.c',
  'http2_output.c',
  'http2_request.c',
  'http2_response.c',
  'http2_stream.c',
  'http2_tunnel.c',
  'target.c',
)
