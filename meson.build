project('rockpool', 'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu17', 'warning_level=2', 'werror=true', 'buildtype=debugoptimized', 'b_pie=true'],
)

compiler = meson.get_compiler('c')

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DROCKPOOL_VERSION="@0@"'.format(meson.project_version()),
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla', '-Wformat-security', '-Wundef',
  '-Wno-unused-parameter', '-Wno-missing-field-initializers',
  language: 'c',
)

hardening = ['-fstack-protector-strong', '-fstack-clash-protection', '-fcf-protection']
if get_option('optimization') not in ['0', 'plain'] and get_option('b_sanitize') == 'none'
  hardening += ['-U_FORTIFY_SOURCE', '-D_FORTIFY_SOURCE=2']
endif
add_project_arguments(compiler.get_supported_arguments(hardening), language: 'c')
add_project_link_arguments('-Wl,-z,relro,-z,now,-z,noexecstack', language: 'c')

# A request passes through many small functions in several libraries, so the daemon is optimised as a whole. Other
# programs link the ordinary code in the same objects: that is quick, and the linker's --wrap works only there.
whole_program = []
if (compiler.get_id() == 'gcc' and get_option('optimization') != '0' and get_option('b_sanitize') == 'none'
    and not get_option('b_lto'))
  add_project_arguments('-flto', '-ffat-lto-objects', language: 'c')
  add_project_link_arguments('-fno-lto', language: 'c')
  whole_program = ['-flto', '-flto=auto'] # only the first form cancels -fno-lto
endif

libevent = dependency('libevent_core', version: '>= 2.1')
cares = dependency('libcares')
pcre2 = dependency('libpcre2-8')
xxhash = dependency('libxxhash', version: '>= 0.8')
liburing = dependency('liburing')
openssl = dependency('openssl', version: '>= 3.0')
nghttp2 = dependency('libnghttp2')
jansson = dependency('jansson')
libseccomp = dependency('libseccomp')
threads = dependency('threads')

if compiler.has_header('xxh_x86dispatch.h') and compiler.has_function('XXH3_64bits_dispatch', dependencies: xxhash)
  add_project_arguments('-DHAVE_XXH_DISPATCH', language: 'c')
endif

# Debian 12 has no shared llhttp, only its C sources in the package node-llhttp.
llhttp = dependency('libllhttp', required: not import('fs').exists('/usr/share/llhttp/llhttp.c'))
if not llhttp.found()
  llhttp_headers = include_directories('/usr/share/include/llhttp', is_system: true)
  llhttp = declare_dependency(
    include_directories: llhttp_headers,
    link_with: static_library('llhttp',
      '/usr/share/llhttp/api.c', '/usr/share/llhttp/http.c', '/usr/share/llhttp/llhttp.c',
      include_directories: llhttp_headers,
      c_args: ['-DLLHTTP_STRICT_MODE=1', '-w'],
    ),
  )
endif

subdir('src')
subdir('tools')
subdir('man')
subdir('etc')
subdir('packaging')
subdir('tests')
