# shellcheck shell=bash
# Completion for rockpool and rockpoolctl.

_rockpool_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "${COMP_WORDS[COMP_CWORD]}")
}

# After an empty reply, bash offers file names.
_rockpool() {
    case ${COMP_WORDS[COMP_CWORD - 1]} in
    -f | -n | -d | -a) COMPREPLY=() ;;
    -k) _rockpool_offer "parse check reconfigure rotate shutdown interrupt kill" ;;
    -l) _rockpool_offer "daemon user auth authpriv $(echo local{0..7})" ;;
    *) _rockpool_offer "-f -n -k -z -N -s -l -d -a --foreground --version --help" ;;
    esac
}

_rockpoolctl() {
    if ((COMP_CWORD == 1)) || [[ $COMP_CWORD == 3 && ${COMP_WORDS[1]} == -f ]]; then
        _rockpool_offer "-f --help status purge explain db ca object"
    elif [[ ${COMP_WORDS[COMP_CWORD]} == -* ]]; then
        _rockpool_offer "--json --prefix --regex --client --help"
    else
        COMPREPLY=()
    fi
}

complete -o default -F _rockpool rockpool
complete -o default -F _rockpoolctl rockpoolctl
