# shellcheck shell=bash
# The Debian packages that each script needs, and the function that installs the missing ones.
# shellcheck disable=SC2034 # the lists are used by the scripts that source this file

# Debian 12 has no shared llhttp, only its C sources.
llhttp_package=libllhttp-dev
if grep -qsE '^(12\.|bookworm)' /etc/debian_version; then
    llhttp_package=node-llhttp
fi

daemon_packages=(gcc libc6-dev meson ninja-build pkgconf libevent-dev "$llhttp_package" libssl-dev libc-ares-dev
    libpcre2-dev libxxhash-dev liburing-dev libnghttp2-dev libjansson-dev libseccomp-dev)
build_packages=("${daemon_packages[@]}" libcurl4-openssl-dev check scdoc)
test_packages=(clang libclang-rt-dev python3-pytest python3-pytest-xdist curl git iproute2 nftables procps openssl
    chromium squid-openssl squidguard haproxy nghttp2-client libnss3-tools strace util-linux-extra nginx nghttp2-server
    python3-grpcio)
# An npm from elsewhere serves as well, and Debian's may conflict with it.
command -v npm >/dev/null || test_packages+=(npm)
lint_packages=(clang-format clang-tidy flake8 mypy shellcheck)

# How to find what a package brings on another distribution. One that is not listed brings a program of its own name.
declare -A package_contents=(
    [check]='library check' [libc-ares-dev]='library libcares' [libevent-dev]='library libevent_core'
    [libjansson-dev]='library jansson' [libllhttp-dev]='library libllhttp' [libnghttp2-dev]='library libnghttp2'
    [libpcre2-dev]='library libpcre2-8' [libseccomp-dev]='library libseccomp' [libssl-dev]='library openssl'
    [liburing-dev]='library liburing' [libxxhash-dev]='library libxxhash' [node-llhttp]='library libllhttp'
    [libcurl4-openssl-dev]='library libcurl'
    [libc6-dev]='header stdio.h' [python3-pytest]='module pytest' [python3-pytest-xdist]='module xdist'
    [gcc]='program cc' [iproute2]='program ip' [libclang-rt-dev]='program clang' [libnss3-tools]='program certutil'
    [nftables]='program nft' [nghttp2-client]='program nghttp' [ninja-build]='program ninja'
    [pkgconf]='program pkg-config' [procps]='program ps' [squid-openssl]='program squid'
    [squidguard]='program squidGuard' [util-linux-extra]='program fincore' [nghttp2-server]='program nghttpd'
    [python3-grpcio]='module grpc'
)

# Those made from Debian count too, since they have its packages' names.
is_debian() {
    grep -qsE '^ID(_LIKE)?=.*\bdebian\b' /etc/os-release
}

machine_has() {
    case $1 in
    library) pkg-config --exists "$2" ;;
    header) cc -E -include "$2" -x c /dev/null ;;
    module) /usr/bin/python3 -c "import $2" ;;
    program) PATH=$PATH:/usr/sbin command -v "$2" ;;
    esac &>/dev/null
}

stop_if_missing() {
    local package kind name missing=()
    for package; do
        read -r kind name <<<"${package_contents[$package]:-program $package}"
        machine_has "$kind" "$name" || missing+=("the $kind $name (in Debian, $package)")
    done
    ((${#missing[@]})) || return 0
    echo "This is not Debian, so nothing was installed. Install these, libraries with their headers, and try again:" >&2
    printf '    %s\n' "${missing[@]}" >&2
    exit 1
}

install_packages() {
    local package service missing=() as_root=() unwanted=()
    if ! is_debian; then
        stop_if_missing "$@"
        return
    fi
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    for service in squid haproxy nginx; do
        [[ -e /etc/init.d/$service ]] || unwanted+=("$service")
    done
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=600 "${missing[@]}" >/dev/null
    # The tests start their own, and Squid's service would take rockpool's port.
    for service in "${unwanted[@]}"; do
        [[ -e /etc/init.d/$service ]] || continue
        "${as_root[@]}" invoke-rc.d "$service" stop >/dev/null || true
        "${as_root[@]}" update-rc.d "$service" disable >/dev/null
    done
}
