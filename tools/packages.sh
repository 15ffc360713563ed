# shellcheck shell=bash
# The Debian packages that each script needs, and the function that installs the missing ones.
# shellcheck disable=SC2034 # the lists are used by the scripts that source this file

# Check is here because Meson decides whether to build the unit tests when it sets a folder up, as tools/run does.
build_packages=(gcc libc6-dev meson ninja-build pkg-config scdoc libevent-dev node-llhttp libssl-dev libc-ares-dev
    libpcre2-dev libxxhash-dev liburing-dev libnghttp2-dev libjansson-dev libseccomp-dev check)
test_packages=(clang libclang-rt-dev python3-pytest python3-pytest-xdist curl git iproute2 nftables procps openssl
    chromium squid-openssl squidguard haproxy nghttp2-client libnss3-tools util-linux-extra)
# An npm from elsewhere serves as well, and Debian's may conflict with it.
command -v npm >/dev/null || test_packages+=(npm)
lint_packages=(clang-format clang-tidy flake8 mypy shellcheck)

install_packages() {
    local package missing=() as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian, so these packages are taken to be installed: $*" >&2
        return
    fi
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}
