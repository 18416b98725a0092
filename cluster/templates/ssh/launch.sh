#!/usr/bin/env bash
# Runs the study on this machine and on those in hosts.txt. Arguments go to `simselect run`.
#   HEAD    this machine's address, as the others reach it
#   PORT    of the head node
#   PYTHON  the Python that has simselect, on every machine
set -euo pipefail
cd "$(dirname "$0")"
hosts=$(awk '$1 !~ /^#/ && NF { sub(/\r/, ""); print $1 }' hosts.txt)
remote() { ssh -o BatchMode=yes -o ServerAliveInterval=20 "$@"; }
if [[ -z ${HEAD:-} && -n $hosts ]]; then
    HEAD=$(remote "${hosts%%$'\n'*}" printenv SSH_CONNECTION </dev/null | cut -d' ' -f1)
fi
HEAD=${HEAD:-127.0.0.1}
PORT=${PORT:-6379}
PYTHON=${PYTHON:-$(command -v python3)}

# Every node needs the same token. It travels on standard input, so that `ps` never shows it.
RAY_AUTH_TOKEN=$("$PYTHON" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=${RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER:-1}

: >head.log
"$PYTHON" -m simselect.cluster --head --node-ip-address "$HEAD" --port "$PORT" >>head.log 2>&1 &
head=$!
trap 'kill $head 2>/dev/null || true; wait $head || true' EXIT
until grep -q "Ray runtime started" head.log; do
    kill -0 $head 2>/dev/null || { cat head.log >&2; exit 1; }
    sleep 0.5
done

# A node lives while its input stays open, which is while this script runs. If it ends sooner,
# because Ray gave it up or the connection broke, it is started again.
node="read -r RAY_AUTH_TOKEN; export RAY_AUTH_TOKEN RAY_AUTH_MODE=token;"
node+=" export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=$RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER; exec 3<&0;"
node+=" '$PYTHON' -m simselect.cluster --address '$HEAD:$PORT' & ray=\$!;"
node+=" (cat <&3; kill \$ray) >/dev/null 2>&1 & wait \$ray"
running() { kill -0 $$ 2>/dev/null; }
for host in $hosts; do
    while running; do
        remote "$host" "sh -c $(printf %q "$node")" \
            < <(echo "$RAY_AUTH_TOKEN"; while running && echo; do sleep 1; done) || true
        sleep 3
    done >"node-$host.log" 2>&1 &
done

"$PYTHON" -m simselect run study.toml --address "$HEAD:$PORT" "$@"
