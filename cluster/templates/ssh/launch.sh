#!/usr/bin/env bash
# Runs the study on this machine and on those in hosts.txt. Arguments go to `simselect run`.
#   HEAD    this machine's address, as the others reach it
#   PORT    of the head node
#   PYTHON  the Python that has simselect, on every machine
set -euo pipefail
cd "$(dirname "$0")"
hosts=$(awk '{ sub(/\r/, "") } $1 !~ /^#/ && NF { print $1 }' hosts.txt)
remote=(ssh -o BatchMode=yes -o ConnectTimeout=10 -o ServerAliveInterval=20)

# On TERM or Ctrl-C the driver seals its log, prints the answer so far and ends with status 130.
stopping=0 nodes=() alive=$(mktemp)
trap 'stopping=1' TERM INT HUP
pause() { sleep 0.2 || true; }
# shellcheck disable=SC2317 # the trap calls it
finish() {
    trap '' TERM INT HUP
    rm -f "$alive"
    for each in ${nodes[@]+"${nodes[@]}"}; do wait "$each" || true; done
    # The head last, or the others would wait for it.
    [[ -z ${head:-} ]] || { kill "$head" 2>/dev/null; wait "$head"; } || true
}
trap finish EXIT

for host in $hosts; do
    [[ -z ${HEAD:-} ]] || break
    HEAD=$("${remote[@]}" "$host" printenv SSH_CONNECTION </dev/null 2>/dev/null | cut -d' ' -f1) || true
done
HEAD=${HEAD:-127.0.0.1}
PORT=${PORT:-6379}
PYTHON=${PYTHON:-$(command -v python3)}

# Every node needs the same token. It travels on standard input, so that `ps` never shows it.
RAY_AUTH_TOKEN=$("$PYTHON" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=${RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER:-1}

set -m # each job in a process group of its own, so that Ctrl-C reaches this script alone
: >head.log
"$PYTHON" -m simselect.cluster --head --node-ip-address "$HEAD" --port "$PORT" \
    </dev/null >>head.log 2>&1 &
head=$!
set +m
until grep -q "Ray runtime started" head.log; do
    ((!stopping)) || exit 130
    kill -0 $head 2>/dev/null || { cat head.log >&2; exit 1; }
    pause
done

# A node lives while its input stays open, which is while this script runs. If it ends sooner,
# because Ray gave it up or the connection broke, it is started again.
node="read -r RAY_AUTH_TOKEN; export RAY_AUTH_TOKEN RAY_AUTH_MODE=token;"
node+=" export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=$RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER; exec 3<&0;"
node+=" '$PYTHON' -m simselect.cluster --address '$HEAD:$PORT' & ray=\$!;"
node+=" (cat <&3; kill \$ray) >/dev/null 2>&1 & wait \$ray"
running() { [[ -e $alive ]] && kill -0 $$ 2>/dev/null; }
keep_up() {
    local warned=0 link waited
    while running; do
        "${remote[@]}" "$1" "sh -c $(printf %q "$node")" >>"node-$1.log" 2>&1 \
            < <(echo "$RAY_AUTH_TOKEN"; while running && echo; do sleep 0.5; done) &
        link=$! waited=0
        while kill -0 $link 2>/dev/null && { running || ((waited++ < 20)); }; do pause; done
        kill $link 2>/dev/null || true # a host that is cut off never answers
        wait $link || true
        if running && ((!warned++)); then
            echo "warning: $1 cannot be reached, or its node has ended. The study goes on, and" \
                "it is tried again. node-$1.log ends: $(tail -n 1 "node-$1.log")" >&2
        fi
        for _ in {1..15}; do ! running || pause; done
    done
}
set -m
for host in $hosts; do
    : >"node-$host.log"
    keep_up "$host" </dev/null &
    nodes+=($!)
done
set +m

"$PYTHON" -m simselect run study.toml --address "$HEAD:$PORT" "$@" &
driver=$!
while kill -0 $driver 2>/dev/null; do
    ((!stopping)) || kill $driver 2>/dev/null || true
    pause
done
wait $driver && status=0 || status=$?
exit $((status == 143 ? 130 : status))
