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
        _rockpool_offer "-f --help status purge explain trace db ca object"
        return
    fi
    local at=1 verbs="" options=""
    [[ ${COMP_WORDS[1]} == -f ]] && at=3
    case ${COMP_WORDS[at]} in
    status) options="--json" ;;
    purge) options="--json --prefix --regex" ;;
    explain) options="--json --client" ;;
    trace) options="--json --client --url" ;;
    db) verbs="inspect verify list" options="--json" ;;
    ca) verbs="create" options="--name --days" ;;
    object)
        verbs="put get stat delete owner"
        options="--range --chunk-size --meta --parallel --quiet --json --node --cluster --cacert"
        ;;
    esac
    if [[ ${COMP_WORDS[COMP_CWORD]} == -* ]]; then
        _rockpool_offer "$options --help"
    elif ((COMP_CWORD == at + 1)); then
        _rockpool_offer "$verbs"
    else
        COMPREPLY=()
    fi
}

complete -o default -F _rockpool rockpool
complete -o default -F _rockpoolctl rockpoolctl
